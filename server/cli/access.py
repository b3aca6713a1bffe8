"""whoswhere access."""

from typing import Annotated

import typer

from server import factories
from server.cli.arguments import FORMS, Who, identity_named, person_named, place_named
from server.cli.terminal import AsJson, Db, awaited, say, say_json, say_table, warn, when
from server.settings import load_settings
from whoswhere.access import approvals, grants, roles
from whoswhere.access.approvals import ApprovalStatus
from whoswhere.access.decisions import Action
from whoswhere.agents import agents
from whoswhere.db import Database
from whoswhere.db.view import View
from whoswhere.directory import places
from whoswhere.model.access import Role
from whoswhere.model.ids import Prefix
from whoswhere.model.verdicts import Decision
from whoswhere.model.viewer import COMMAND_LINE
from whoswhere.people import identities
from whoswhere.platforms.senders import ref_of
from whoswhere.workflows import admission

app = typer.Typer(help="Who may talk where.", no_args_is_help=True)

Holder = Annotated[str | None, typer.Option(help=FORMS)]
Over = Annotated[str | None, typer.Option(help="A node id, platform:id, or an agent's name. Default: everything.")]


@app.command()
@awaited
async def check(
    who: Who,
    target: Annotated[str, typer.Argument(help="A node id, or platform:container.")],
    action: Annotated[Action, typer.Option(case_sensitive=False, help="What they want to do.")] = Action.WRITE,
    agent: Annotated[str | None, typer.Option(help="The agent addressed.")] = None,
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """Say whether a sender may do something in a target. The exit status is 0 only if they may."""
    async with factories.database(load_settings(db=db)) as database:
        address = (await identity_named(database, who)).address if who.startswith(Prefix.IDENTITY) else who
        if who.startswith((Prefix.PERSON, "user_")):
            theirs = await identities.of_people(View(database), [(await person_named(database, who)).id])
            address = theirs[0].address if theirs else who
        place = await place_named(database, target)
        found = await admission.check_access(database, ref_of(address), place.id, action, agent)
    if as_json:
        say_json({"decision": found.decision.name, "reason": found.reason})
    else:
        say(f"{found.decision.name} ({found.reason})")
    raise typer.Exit(int(found.decision is not Decision.ALLOW))


@app.command()
@awaited
async def grant(
    role: Annotated[Role, typer.Argument(case_sensitive=False)],
    person: Holder = None,
    tag: Annotated[str | None, typer.Option(help="To everyone with this tag.")] = None,
    scope: Over = None,
    db: Db = None,
) -> None:
    """Give a role to a person or a tag, and print the grant's id."""
    async with factories.database(load_settings(db=db)) as database:
        holder, over = await _holder_and_scope(database, person, scope)
        say((await roles.grant_role(database, COMMAND_LINE, role, holder, tag, over)).id)


@app.command()
@awaited
async def revoke(grant: Annotated[str, typer.Argument(help="The grant's id.")], db: Db = None) -> None:
    """Take a role away."""
    async with factories.database(load_settings(db=db)) as database:
        say(f"Revoked {grants.describe(await roles.revoke_grant(database, COMMAND_LINE, grant))}.")


@app.command("list")
@awaited
async def list_grants(person: Holder = None, scope: Over = None, db: Db = None, as_json: AsJson = False) -> None:
    """List grants."""
    async with factories.database(load_settings(db=db)) as database:
        found = await grants.listing(*await _holder_and_scope(database, person, scope)).all(database)
    rows = [[each.id, each.role, each.person_id, each.tag, each.scope_id or None] for each in found]
    say_table(["id", "role", "person", "tag", "scope"], sorted(rows, key=str), as_json)


@app.command("approvals")
@awaited
async def list_approvals(
    approve: Annotated[str | None, typer.Option(help="Approve this one first.")] = None,
    refuse: Annotated[str | None, typer.Option(help="Refuse this one first.")] = None,
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """List the approvals that are pending."""
    async with factories.database(load_settings(db=db)) as database:
        for approval_id, answer in ((approve, True), (refuse, False)):
            if approval_id:
                decided = await approvals.decide_approval(database, COMMAND_LINE, approval_id, answer, None)
                warn(f"{decided.id} is {decided.status}.")
        pending = sorted(await approvals.listing(ApprovalStatus.PENDING).all(database), key=lambda each: each.id)
        senders = await identities.listing().by_id(View(database), [each.identity_id for each in pending])
        containers = await places.by_id(View(database), [each.container_node for each in pending])
    rows = [
        [
            each.id,
            senders[each.identity_id].address,
            senders[each.identity_id].name,
            place.name or place.container_id,
            when(each.expires_at),
        ]
        for each, place in zip(pending, containers, strict=True)
    ]
    say_table(["id", "sender", "name", "container", "expires"], rows, as_json)


async def _holder_and_scope(db: Database, person: str | None, scope: str | None) -> tuple[str | None, str | None]:
    over = None if scope is None else await agents.find(db, scope) or await place_named(db, scope)
    return None if person is None else (await person_named(db, person)).id, over.id if over else None
