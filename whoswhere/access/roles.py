"""Giving and taking roles: by grants, and by the tags that grants can go to."""

from collections.abc import Collection
from contextlib import AbstractAsyncContextManager

from whoswhere.access import view_changes
from whoswhere.access.grants import EVERYTHING, GRANTS, TWINS, Grant, describe
from whoswhere.db import Database, Transaction
from whoswhere.db.view import View
from whoswhere.directory import places
from whoswhere.logs import audit
from whoswhere.logs.audit import Action, Draft
from whoswhere.model import ids, times
from whoswhere.model.access import Role
from whoswhere.model.errors import Invalid, NotFound
from whoswhere.model.ids import Prefix
from whoswhere.model.viewer import Actor
from whoswhere.people import people
from whoswhere.people.people import Person
from whoswhere.people.profiles import tags_of

MAX_TAGS = 100


async def grant_role(
    db: Database, actor: Actor, role: Role, person_id: str | None, tag: str | None, scope_id: str | None
) -> Grant:
    async def work(tx: Transaction, draft: Draft) -> Grant:
        if (person_id is None) == (tag is None):
            raise Invalid("Give either a person or a tag.", "person")
        if role is Role.OWNER and scope_id is not None:
            raise Invalid("OWNER is always over everything. Leave scope out, or grant ADMIN.", "scope")
        if scope_id is not None and not await _is_scope(tx, scope_id):
            raise NotFound("agent, space, container or thread", "scope")
        holder = None if person_id is None else (await people.require(tx, person_id)).id
        grant, _ = await ensure(
            tx, role, holder, None if tag is None else _read_tag(tag, "tag"), scope_id or EVERYTHING
        )
        await tx.execute("UPDATE grants SET imported_from = NULL WHERE id = :id", id=grant.id)  # now an admin's own
        draft.resource, draft.reason = grant.id, describe(grant)
        return grant

    return await audit.perform(db, actor, Action.GRANT, work)


async def _is_scope(tx: Transaction, node: str) -> bool:
    return bool(await places.one(View(tx), node) or await tx.value("SELECT 1 FROM agents WHERE id = :id", id=node))


async def ensure(
    tx: Transaction, role: str, person_id: str | None, tag: str | None, scope_id: str
) -> tuple[Grant, bool]:
    """The grant, and whether it is new."""
    alike = GRANTS.where("x.scope_id = :scope AND x.role = :role", scope=scope_id, role=role)
    if existing := await alike.where("x.person_id = :holder", holder=person_id).where("x.tag = :tag", tag=tag).all(tx):
        return existing[0], False
    grant = Grant(ids.mint(Prefix.GRANT), role, person_id, tag, scope_id, times.now())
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
    tagged = "SELECT person_id FROM tags WHERE tag = :tag"
    holders = [grant.person_id] if grant.person_id else await tx.column(tagged, tag=grant.tag)
    return view_changes.of_people(tx, holders, grant.scope_id)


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
