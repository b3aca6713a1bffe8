"""whoswhere search, whoswhere resolve."""

from typing import Annotated, Any

import typer

from server import factories
from server.cli.terminal import AsJson, Db, awaited, say, say_json, say_table, warn
from server.settings import load_settings
from whoswhere.db.paging import MAX_PAGE, Window
from whoswhere.db.view import View
from whoswhere.directory.filters import PlaceFilter
from whoswhere.lookup.resolve import resolve
from whoswhere.lookup.search import Among, SearchHit, among, search
from whoswhere.people import identities, people

app = typer.Typer()

Platform = Annotated[str | None, typer.Option(help="Only on this platform.")]
Account = Annotated[str | None, typer.Option(help="Only in this account.")]


@app.command("search")
@awaited
async def search_names(
    text: str,
    limit: Annotated[int, typer.Option(min=1, max=MAX_PAGE, help="How many to list.")] = 25,
    platform: Platform = None,
    account: Account = None,
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """Find places and people by any name they have had."""
    async with factories.database(load_settings(db=db)) as database:
        view = View(database)
        found = [await _described(view, hit) for hit in await search(view, text, _among(platform, account), limit)]
    if as_json:
        say_json(found)
    else:
        _say_all(found)


@app.command("resolve")
@awaited
async def resolve_name(
    text: Annotated[str, typer.Argument(help="Such as '#ops', @ada, Acme/ops or slack:C024BE91L.")],
    platform: Platform = None,
    account: Account = None,
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """Print the address that a name stands for. The exit status is 1 unless exactly one thing is meant."""
    async with factories.database(load_settings(db=db)) as database:
        view = View(database)
        resolution = await resolve(view, text, _among(platform, account))
        candidates = [await _described(view, hit) for hit in resolution.candidates]
    match = candidates[0] if resolution.match else None
    if as_json:
        say_json({"match": match, "candidates": candidates})
    elif match:
        say(f"{match['address']}  {match['name'] or ''}".rstrip())
    elif candidates:
        warn("No one thing has exactly that name. These are close:")
        _say_all(candidates)
    else:
        warn("Nothing has that name.")
    raise typer.Exit(int(not match))


def _among(platform: str | None, account: str | None) -> Among:
    return among(PlaceFilter(platform and platform.lower(), account))


async def _described(view: View, hit: SearchHit) -> dict[str, Any]:
    node = hit.node
    about = {"id": node.id, "type": type(node).__name__.lower(), "name": node.name}
    about |= {"matchedName": hit.matched_name, "isFormerName": hit.is_former_name}
    if isinstance(node, people.Person):
        theirs = [
            each.address for each in (await identities.of_person().pages(view, [node.id], Window(MAX_PAGE)))[0].nodes
        ]
        dms = [f"{dm.platform}:{dm.container_id}" for dm in await people.direct_containers().all(view, node.id)]
        return about | {
            "address": theirs[0] if theirs else node.id,
            "identities": theirs,
            "directContainers": sorted(dms),
        }
    own = {f"{level}Id": getattr(node, f"{level}_id", None) or None for level in ("space", "container", "thread")}
    path = "/".join(filter(None, [own["containerId"], own["threadId"]])) or own["spaceId"]
    return about | {"address": f"{node.platform}:{path}", "platform": node.platform, "accountId": node.account_id} | own


def _say_all(found: list[dict[str, Any]]) -> None:
    rows = [
        [
            each["address"],
            each.get("accountId"),
            each["type"],
            each["name"],
            each["matchedName"] if each["matchedName"] != each["name"] else None,
        ]
        for each in found
    ]
    say_table(["address", "account", "type", "name", "matched as"], rows)
