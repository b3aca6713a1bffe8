"""Giving and taking roles: by grants, and by the tags that grants can go to."""

from collections.abc import Collection
from contextlib import AbstractAsyncContextManager

from whoswhere.access import members, view_changes
from whoswhere.access.grants import EVERYTHING, GRANTS, TWINS, Grant, Holder, describe
from whoswhere.db import Database, Transaction
from whoswhere.db.view import View
from whoswhere.directory import places
from whoswhere.directory.groups import GROUPS
from whoswhere.directory.records import Container, Space
from whoswhere.logs import audit
from whoswhere.logs.audit import Action, Draft
from whoswhere.model import ids, times
from whoswhere.model.access import Role
from whoswhere.model.errors import Invalid, NotFound
from whoswhere.model.ids import Prefix
from whoswhere.model.viewer import Actor
from whoswhere.people import people
from whoswhere.people.identities import same_users_sql
from whoswhere.people.people import Person
from whoswhere.people.profiles import tags_of

MAX_TAGS = 100
# Any sender id of theirs will do, as a block follows the user.
_MEMBERS_WITH_TOKENS = f"""SELECT f.id FROM people f WHERE f.id IN (SELECT person_id FROM tokens)
    AND {members.includes_sql("CAST(:of AS TEXT)", same_users_sql("= f.id"))}"""


async def grant_role(db: Database, actor: Actor, role: Role, to: Holder, scope_id: str | None) -> Grant:
    async def work(tx: Transaction, draft: Draft) -> Grant:
        if to.count(None) != len(to) - 1:
            raise Invalid("Give either a person, a tag, or something whose members are to have it.", "person")
        if role is Role.OWNER and scope_id is not None:
            raise Invalid("OWNER is always over everything. Leave scope out, or grant ADMIN.", "scope")
        scope = await read_scope(tx, scope_id)
        grant, _ = await ensure(tx, role, await _read_holder(tx, to), scope)
        await tx.execute("UPDATE grants SET imported_from = NULL WHERE id = :id", id=grant.id)  # now an admin's own
        draft.resource, draft.reason = grant.id, describe(grant)
        return grant

    return await audit.perform(db, actor, Action.GRANT, work)


async def read_scope(tx: Transaction, node: str | None) -> str:
    if node is None:
        return EVERYTHING
    if await places.one(View(tx), node) or await tx.value("SELECT 1 FROM agents WHERE id = :id", id=node):
        return node
    raise NotFound("agent, space, container or thread", "scope")


async def _read_holder(tx: Transaction, given: Holder) -> Holder:
    if given.person_id is not None:
        return Holder((await people.require(tx, given.person_id)).id)
    if given.tag is not None:
        return Holder(tag=_read_tag(given.tag, "tag"))
    node = given.members_of or ""
    if isinstance(await places.one(View(tx), node), Space | Container) or await GROUPS.by_id(View(tx), [node]):
        return given
    raise NotFound("space, container or user group", "membersOf")


async def ensure(tx: Transaction, role: str, to: Holder, scope_id: str) -> tuple[Grant, bool]:
    """The grant, and whether it is new."""
    alike = GRANTS.where("x.scope_id = :scope AND x.role = :role", scope=scope_id, role=role)
    for column, value in to._asdict().items():
        alike = alike.where(f"x.{column} = :holder", holder=value)
    if existing := await alike.all(tx):
        return existing[0], False
    grant = Grant(ids.mint(Prefix.GRANT), role, *to, scope_id, times.now())
    async with await _changing(tx, grant):
        await tx.add("grants", **grant.columns())
    return grant, True


async def revoke_grant(db: Database, actor: Actor, grant_id: str) -> Grant:
    """What two merged people both had is one grant, and goes from both."""

    async def work(tx: Transaction, draft: Draft) -> Grant:
        if not (grant := (await GRANTS.by_id(tx, [grant_id])).get(grant_id)):
            raise NotFound("grant", "grant")
        draft.resource, draft.reason = grant.id, describe(grant)
        twins = await tx.column(f"SELECT twin.id FROM grants x CROSS JOIN {TWINS} AND x.id = :id", id=grant.id)
        await remove(tx, grant, twins)
        return grant

    return await audit.perform(db, actor, Action.REVOKE_GRANT, work)


async def remove(tx: Transaction, grant: Grant, twins: Collection[str] = ()) -> None:
    async with await _changing(tx, grant):
        await tx.execute("DELETE FROM grants WHERE id = ANY(:ids)", ids=[grant.id, *twins])


async def _changing(tx: Transaction, grant: Grant) -> AbstractAsyncContextManager[object]:
    holders = _MEMBERS_WITH_TOKENS if grant.members_of else "SELECT person_id FROM tags WHERE tag = :of"
    affected = [grant.person_id] if grant.person_id else await tx.column(holders, of=grant.members_of or grant.tag)
    return view_changes.of_people(tx, affected, grant.scope_id)


def _read_tag(tag: str, *field: str) -> str:
    tag = tag.strip().lower()
    if not (0 < len(tag) <= 64 and tag.isprintable()):
        raise Invalid("A tag is 1 to 64 printable characters.", *field)
    return tag


async def update_tags(
    db: Database, actor: Actor, person_id: str, add: Collection[str], remove: Collection[str]
) -> Person:
    async def work(tx: Transaction, draft: Draft) -> Person:
        person = await people.require(tx, person_id)
        draft.resource = person.id
        added = {_read_tag(tag, "add") for tag in add}
        async with view_changes.of_people(tx, [person.id]):
            await tx.execute(
                "DELETE FROM tags WHERE tag = ANY(:tags) AND person_id IN (SELECT id FROM people WHERE root_id = :id)",
                tags={_read_tag(tag, "remove") for tag in remove},
                id=person.id,
            )
            await tx.add_many("tags", "person_id, tag", [(person.id, tag) for tag in added], "DO NOTHING")
        if added and len((await tags_of(View(tx), [person.id]))[0]) > MAX_TAGS:
            raise Invalid(f"A person has at most {MAX_TAGS} tags.", "add")
        return person

    return await audit.perform(db, actor, Action.UPDATE_TAGS, work)
