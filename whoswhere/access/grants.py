"""Grants and sender policies: what decisions are made from."""

from whoswhere.db import Database, Session, Transaction
from whoswhere.db.paging import Listing, Order
from whoswhere.db.session import Record
from whoswhere.db.view import View
from whoswhere.directory import places
from whoswhere.directory.records import Container
from whoswhere.logs import audit
from whoswhere.logs.audit import Action, Draft
from whoswhere.model import ids, times
from whoswhere.model.access import Role, SenderPolicy
from whoswhere.model.errors import Invalid, NotFound
from whoswhere.model.ids import Prefix
from whoswhere.model.viewer import Actor
from whoswhere.people import people
from whoswhere.people.profiles import read_tag

EVERYTHING = ""


class Grant(Record):
    id: str
    role: str
    person_id: str | None
    tag: str | None
    scope_id: str
    granted_at: int


GRANTS = Listing(Grant, "SELECT * FROM grants", Order("grants", {"granted_at": int, "id": str}))

_FAMILY = "SELECT f.id FROM people asked CROSS JOIN people f WHERE asked.id = :person AND f.root_id = asked.root_id"
_HELD = f"""x.id IN (
    SELECT id FROM grants WHERE person_id IN ({_FAMILY})
    UNION ALL SELECT id FROM grants WHERE tag IN (SELECT tag FROM tags WHERE person_id IN ({_FAMILY}))
)"""


def listing(person_id: str | None = None, scope_id: str | None = None, tag: str | None = None) -> Listing[Grant]:
    """A person holds their own grants, those of whoever was merged into them, and those of their tags."""
    return (
        GRANTS.where(_HELD, person=person_id)
        .where("x.scope_id = :scope", scope=scope_id)
        .where("x.tag = :tag", tag=tag)
    )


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
        grant, _ = await ensure(tx, role, holder, None if tag is None else read_tag(tag, "tag"), scope_id or EVERYTHING)
        draft.resource, draft.reason = grant.id, describe(grant)
        return grant

    return await audit.perform(db, actor, Action.GRANT, work)


async def _is_scope(tx: Transaction, node: str) -> bool:
    return bool(await places.one(View(tx), node) or await tx.value("SELECT 1 FROM agents WHERE id = :id", id=node))


async def ensure(
    tx: Transaction, role: str, person_id: str | None, tag: str | None, scope_id: str
) -> tuple[Grant, bool]:
    """The grant, and whether it is new."""
    alike = (
        listing(None, scope_id, tag).where("x.person_id = :holder", holder=person_id).where("x.role = :role", role=role)
    )
    if existing := await alike.all(tx):
        return existing[0], False
    grant = Grant(ids.mint(Prefix.GRANT), role, person_id, tag, scope_id, times.now())
    await tx.add("grants", **grant.columns())
    return grant, True


def describe(grant: Grant) -> str:
    return f"{grant.role} to {grant.person_id or 'a tag'} over {grant.scope_id or 'everything'}"


async def revoke_grant(db: Database, actor: Actor, grant_id: str) -> Grant:
    async def work(tx: Transaction, draft: Draft) -> Grant:
        if not (grant := (await GRANTS.by_id(tx, [grant_id])).get(grant_id)):
            raise NotFound("grant", "grant")
        draft.resource, draft.reason = grant.id, describe(grant)
        await tx.execute("DELETE FROM grants WHERE id = :id", id=grant.id)
        return grant

    return await audit.perform(db, actor, Action.REVOKE_GRANT, work)


async def set_sender_policy(db: Database, actor: Actor, container_node: str, policy: SenderPolicy) -> Container:
    async def work(tx: Transaction, draft: Draft) -> Container:
        if not isinstance(container := await places.one(View(tx), container_node), Container):
            raise NotFound("container", "container")
        draft.resource, draft.reason = container.id, policy
        await put_policy(tx, container.id, policy)
        return container

    return await audit.perform(db, actor, Action.SET_POLICY, work)


async def put_policy(tx: Transaction, container_node: str, policy: str) -> None:
    await tx.add_many(
        "policies", "container_node, policy", [(container_node, policy)], "DO UPDATE SET policy = excluded.policy"
    )


async def policies_of(session: Session, container_nodes: list[str]) -> list[str]:
    found = await session.value_each("SELECT policy FROM policies WHERE container_node = parent.value", container_nodes)
    return [policy or SenderPolicy.STRICT for policy in found]
