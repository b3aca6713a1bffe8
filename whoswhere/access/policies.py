"""Sender policies: what happens to those who have no sufficient role. A conversation has one, under all its ids."""

from collections.abc import Sequence

from whoswhere.db import Database, Transaction
from whoswhere.db.session import Record
from whoswhere.db.view import View
from whoswhere.directory import places
from whoswhere.directory.moves import same_conversation
from whoswhere.directory.records import Container
from whoswhere.logs import audit, feed
from whoswhere.logs.audit import Action, Draft
from whoswhere.model.access import SenderPolicy
from whoswhere.model.errors import NotFound
from whoswhere.model.viewer import Actor


class _Set(Record):
    policy: str


async def set_sender_policy(db: Database, actor: Actor, container_node: str, policy: SenderPolicy) -> Container:
    async def work(tx: Transaction, draft: Draft) -> Container:
        if not isinstance(container := await places.one(View(tx), container_node), Container):
            raise NotFound("container", "container")
        draft.resource, draft.reason = container.id, policy
        await put(tx, container.id, policy)
        sql = f"UPDATE imported_chats SET is_denied = 0 WHERE container_node IN {same_conversation('(:id)')}"
        await tx.execute(sql, id=container.id)
        sql = "DELETE FROM import_additions WHERE table_name = 'policies' AND key_json LIKE :naming"
        await tx.execute(sql, naming=f"%{container.id}%")  # it is now an admin's own
        return container

    return await audit.perform(db, actor, Action.SET_POLICY, work)


async def put(tx: Transaction, container_node: str, policy: str) -> None:
    """It replaces what was set under the conversation's other ids, or a stricter one there could never be lifted."""
    nodes = sorted(set(await tx.column(f"SELECT id FROM {same_conversation('(:id)')} AS linked", id=container_node)))
    rows = [(node, policy) for node in nodes]
    await tx.add_many("policies", "container_node, policy", rows, "DO UPDATE SET policy = excluded.policy")
    await feed.append(tx, feed.touched(nodes))


async def of_containers(view: View, container_nodes: Sequence[str]) -> list[str]:
    """Where containers that were set apart have since been linked by a move, the strictest stands."""
    found = await view.records_each(
        _Set,
        f"""SELECT p.policy FROM {{containers}} c CROSS JOIN policies p
        WHERE c.id = parent.value AND p.container_node IN {same_conversation("(parent.value)")}""",
        container_nodes,
    )
    return [strictest({each.policy for each in policies}) for policies in found]


def strictest(stated: set[str]) -> SenderPolicy:
    return next((policy for policy in SenderPolicy if policy in stated), SenderPolicy.STRICT)
