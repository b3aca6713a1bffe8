"""whoswhere invite."""

from typing import Annotated

import typer

from server import factories
from server.cli.access import Over, holder_and_scope, label_of_node
from server.cli.arguments import Names, Yes, duration_of
from server.cli.terminal import AsJson, Db, awaited, counted, say, say_json, say_table, warn, when
from server.settings import load_settings, reveal
from whoswhere.access import invites
from whoswhere.db import Database
from whoswhere.model.access import Role
from whoswhere.model.viewer import COMMAND_LINE

app = typer.Typer()


@app.command()
@awaited
async def invite(
    role: Annotated[Role, typer.Argument(case_sensitive=False)] = Role.MEMBER,
    scope: Over = None,
    uses: Annotated[int, typer.Option(help="How many people it lets in.")] = 1,
    expires_in: Annotated[str, typer.Option(help="Such as 15m, 12h or 90d.")] = "7d",
    show: Annotated[bool, typer.Option("--list", help="List those that can still be used, and make none.")] = False,
    revoke: Annotated[str | None, typer.Option(help="Stop the one with this id working, and make none.")] = None,
    yes: Yes = False,
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """Print a code that gives a role to whoever sends it to your bot. It cannot be shown again."""
    settings, life = load_settings(db=db), duration_of(expires_in)
    async with factories.database(settings) as database:
        if revoke is not None:
            await invites.revoke(database, COMMAND_LINE, revoke)
            warn(f"Revoked {revoke}.")
        if show:
            await _list(database, as_json)
        if show or revoke is not None:
            return
        _, over = await holder_and_scope(names := Names(database), None, scope)
        names.confirm(yes)
        made, code = await invites.create(database, COMMAND_LINE, reveal(settings.secret_key), role, over, uses, life)
        where = await label_of_node(database, made.scope_id) or "everything"
    if as_json:
        say_json({"id": made.id, "code": code, "expires": when(made.expires_at)})
    else:
        say(code)
        warn(f"Made {made.id}: {role.name} over {where}, for {counted(uses, 'use')}, until {when(made.expires_at)}.")


async def _list(db: Database, as_json: bool) -> None:
    rows = [
        [
            each.id,
            each.role,
            each.scope_id or None,
            await label_of_node(db, each.scope_id),
            each.uses_left,
            when(each.expires_at),
        ]
        for each in sorted(await invites.usable().all(db), key=lambda each: each.id)
    ]
    say_table(["id", "role", "scope", "where", "uses_left", "expires"], rows, as_json)
