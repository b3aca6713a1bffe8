"""whoswhere watch."""

import json
from contextlib import aclosing
from typing import Annotated, Any

import typer

from server import factories
from server.cli.terminal import AsJson, Db, awaited, say, say_json, warn
from server.settings import load_settings
from whoswhere.logs import feed
from whoswhere.model.errors import Invalid
from whoswhere.model.viewer import OPERATOR

app = typer.Typer()

_CHANGES = """subscription($after: String) { changes(after: $after) {
  cursor kind occurredAt subject action member { id name }
  node {
    __typename
    ... on Place { platform name }
    ... on Target { containerId }
    ... on Thread { threadId }
    ... on Identity { platform senderId name }
    ... on Person { name }
    ... on Run { status }
  }
  moves { identity personBefore personAfter storageKeyBefore storageKeyAfter anonymousIdSha256 }
} }"""


@app.command()
@awaited
async def watch(
    after: Annotated[str | None, typer.Option(help="A cursor to go on from. Default: now.")] = None,
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """Print changes as they happen, until interrupted."""
    from resolvers.execution.operations import prepare
    from resolvers.execution.streams import answers
    from resolvers.schema import build_schema

    settings = load_settings(db=db)
    async with factories.services(settings) as services:
        after = after or (await feed.extent(services.db)).cursor
        warn(f"Watching after {after}")
        operation = prepare(build_schema(settings.executor), _CHANGES, {"after": after})
        async with aclosing(answers(operation, services, OPERATOR)) as frames:
            async for run in frames:
                for frame in run:
                    _print(json.loads(frame.json), as_json)


def _print(answer: dict[str, Any], as_json: bool) -> None:
    if "errors" in answer:
        raise Invalid(answer["errors"][0]["message"])
    if as_json:
        say_json(answer["data"]["changes"], indent=None)
    else:
        say(_line(answer["data"]["changes"]))


def _line(change: dict[str, Any]) -> str:
    node = change["node"] or {}
    address = "/".join(node[key] for key in ("platform", "containerId", "threadId", "senderId") if key in node)
    parts = [
        change["occurredAt"],
        change["cursor"],
        change["kind"],
        address or change["subject"],
        node.get("name") or node.get("status"),
    ]
    if change["action"]:
        parts.append(f"{change['action'].lower()}: {(change['member'] or {}).get('name') or 'someone'}")
    parts += [f"{move['storageKeyBefore'] or '?'} -> {move['storageKeyAfter'] or 'erased'}" for move in change["moves"]]
    return "  ".join(filter(None, parts))
