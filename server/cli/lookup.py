"""whoswhere search, resolve, reach and alias."""

from typing import Annotated, Any

import typer

from server import factories
from server.cli.arguments import Names, address_of, described, label_of
from server.cli.terminal import AsJson, Db, awaited, say, say_json, say_table, warn
from server.settings import load_settings
from whoswhere.db import Database
from whoswhere.db.paging import MAX_PAGE, Window
from whoswhere.db.view import View
from whoswhere.directory import statuses
from whoswhere.directory.filters import PlaceFilter
from whoswhere.lookup import aliases
from whoswhere.lookup.hits import SearchHit
from whoswhere.lookup.reach import ReachProblem, reach
from whoswhere.lookup.resolve import resolve
from whoswhere.lookup.search import among, search
from whoswhere.model.errors import Invalid
from whoswhere.model.fields import camel_case
from whoswhere.model.viewer import COMMAND_LINE
from whoswhere.people import direct, identities, people

app = typer.Typer()

Wanted = Annotated[str, typer.Argument(help="Such as '#ops', @ada, Acme/ops or slack:C024BE91L.")]
Platform = Annotated[str | None, typer.Option(help="Only on this platform.")]
Account = Annotated[str | None, typer.Option(help="Only in this account.")]

_OF_AN_ADDRESS = ("platform", "account_id", "space_id", "container_id", "thread_id", "sender_id", "mention")
_PROBLEMS = {
    ReachProblem.NOT_FOUND: "Nothing has exactly that name.",
    ReachProblem.AMBIGUOUS: "Several things have that name. Give an id, or --platform or --account.",
    ReachProblem.NOT_REACHABLE: "It is archived, gone or deactivated, or no bot can start a chat there.",
}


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
        found = [
            await _described(database, hit)
            for hit in await search(view, text, among(_filter(platform, account)), limit, by_contact=True)
        ]
    if as_json:
        say_json(found)
    else:
        _say_all(found)


@app.command("resolve")
@awaited
async def resolve_name(
    text: Wanted,
    platform: Platform = None,
    account: Account = None,
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """Print the address that a name stands for. The exit status is 1 unless exactly one thing is meant."""
    async with factories.database(load_settings(db=db)) as database:
        view = View(database)
        resolution = await resolve(view, text, among(_filter(platform, account)), by_contact=True)
        candidates = [await _described(database, hit) for hit in resolution.candidates]
    match = candidates[0] if resolution.match else None
    if as_json:
        say_json({"match": match, "candidates": candidates})
    elif match:
        say(f"{match['address']}  {match['label']}")
    elif candidates:
        warn("No one thing has exactly that name. These are close:")
        _say_all(candidates)
    else:
        warn("Nothing has that name.")
    raise typer.Exit(int(not match))


@app.command("reach")
@awaited
async def reach_name(
    text: Wanted,
    platform: Platform = None,
    account: Account = None,
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """Print where to send. The exit status is 1 if there is no one address."""
    async with factories.database(load_settings(db=db)) as database:
        found = await reach(View(database), text, _filter(platform, account), by_contact=True)
        candidates = [await _described(database, hit) for hit in found.candidates]
    address = found.address and {camel_case(part): getattr(found.address, part) for part in _OF_AN_ADDRESS}
    if as_json:
        say_json({"address": address, "problem": found.problem and found.problem.name, "candidates": candidates})
    elif address:
        for part, value in (address | {"label": candidates[0]["label"]}).items():
            if value:
                say(f"{part}: {value}")
    elif found.problem:
        warn(_PROBLEMS[found.problem])
        if candidates:
            _say_all(candidates)
    raise typer.Exit(int(not address))


@app.command()
@awaited
async def alias(
    what: Annotated[str, typer.Argument(help="A place or a person, by name or id.")],
    names: Annotated[list[str] | None, typer.Argument(help="In place of those it has.", metavar="[ALIAS]...")] = None,
    clear: Annotated[bool, typer.Option("--clear", help="Take its aliases away.")] = False,
    db: Db = None,
) -> None:
    """Set the aliases of a place or a person, or with none given, print them."""
    if clear and names:
        raise Invalid("Give either aliases or --clear.")
    async with factories.database(load_settings(db=db)) as database:
        node = await Names(database).place_or_person(what)
        if names or clear:
            await aliases.set_aliases(database, COMMAND_LINE, node.id, names or [])
        [its] = await aliases.of(View(database), [node.id])
        warn(f"{await described(database, node)} has {'these aliases:' if its else 'no aliases.'}")
    for name in its:
        say(name)


def _filter(platform: str | None, account: str | None) -> PlaceFilter:
    return PlaceFilter(platform and platform.lower(), account)


async def _described(db: Database, hit: SearchHit) -> dict[str, Any]:
    node, view = hit.node, View(db)
    about = {"id": node.id, "type": type(node).__name__.lower(), "name": node.name, "label": await label_of(db, node)}
    about |= {"matchedName": hit.matched_name, "isFormerName": hit.is_former_name}
    if isinstance(node, people.Person):
        theirs = [
            each.address for each in (await identities.of_person().pages(view, [node.id], Window(MAX_PAGE)))[0].nodes
        ]
        dms = [f"{dm.platform}:{dm.written_id}" for dm in await direct.containers().all(view, node.id)]
        return about | {
            "address": theirs[0] if theirs else node.id,
            "identities": theirs,
            "directContainers": sorted(dms),
        }
    own = {f"{level}Id": getattr(node, f"{level}_id", None) or None for level in ("space", "container", "thread")}
    own["containerId"] = getattr(node, "written_id", None)
    [status] = await statuses.of(view, [node.id])
    about["status"] = status.name
    return about | {"address": address_of(node), "platform": node.platform, "accountId": node.account_id} | own


def _say_all(found: list[dict[str, Any]]) -> None:
    rows = [
        [
            each["address"],
            each.get("accountId"),
            each["type"],
            each["label"] + ("" if each.get("status", "ACTIVE") == "ACTIVE" else f" ({each['status'].lower()})"),
            each["matchedName"] if each["matchedName"] != each["name"] else None,
        ]
        for each in found
    ]
    say_table(["address", "account", "type", "name", "matched as"], rows)
