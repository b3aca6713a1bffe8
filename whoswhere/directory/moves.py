"""Containers that a platform has moved. Whatever is decided about one of them holds for its whole conversation."""

from collections import defaultdict
from collections.abc import Collection

from whoswhere.db import Session, Transaction
from whoswhere.model.conversations import conversations

_LINKS = ("id", "moved_to_node", "conversation")
_NEIGHBOURS = " UNION ".join(
    f"SELECT {', '.join(_LINKS)} FROM delivery_containers WHERE {link} = ANY(:nodes) AND {link} IS NOT NULL"
    for link in _LINKS
)


def same_conversation(containers: str) -> str:
    """SQL for the ids of these containers, and of all that moves link them with. `containers` is a list in brackets."""
    return f"""(SELECT id FROM delivery_containers WHERE id IN {containers}
        UNION ALL SELECT moved.id FROM delivery_containers given CROSS JOIN delivery_containers moved
        WHERE given.id IN {containers} AND moved.conversation = given.conversation)"""


async def linked_with(session: Session, nodes: Collection[str]) -> dict[str, str | None]:
    """These containers and all that they are or were linked with, each with where it has moved to."""
    found: dict[str, str | None] = {}
    asked: set[str] = set()
    frontier = set(nodes)
    while frontier:
        asked |= frontier
        rows = await session.rows(_NEIGHBOURS, nodes=frontier)
        found |= {row[0]: row[1] for row in rows}
        frontier = {node for row in rows for node in row if node} - asked
    return found


async def awaited_by_a_move(session: Session, nodes: Collection[str]) -> list[str]:
    sql = (
        "SELECT moved_to_node FROM delivery_containers WHERE moved_to_node = ANY(:nodes) AND moved_to_node IS NOT NULL"
    )
    return await session.column(sql, nodes=nodes) if nodes else []


async def relink(tx: Transaction, nodes: Collection[str]) -> None:
    """Work out conversations again, around containers that have moved, appeared or gone."""
    members, linked = defaultdict(list), await linked_with(tx, nodes)
    for node, conversation in conversations(linked).items():
        members[conversation].append(node)
    for conversation, its_nodes in members.items():
        sql = "UPDATE delivery_containers SET conversation = :conversation WHERE id = ANY(:nodes)"
        await tx.execute(sql, conversation=conversation, nodes=its_nodes)
    await share_privacy(tx, linked)


async def share_privacy(tx: Transaction, linked: Collection[str]) -> None:
    """A thread of which nothing is stated is private if it is stated to be under another id of its container."""
    private = "SELECT thread_id FROM delivery_threads WHERE container_node = ANY(:nodes) AND is_private = 1"
    await tx.execute(
        f"""UPDATE delivery_threads SET is_private = (
            SELECT MAX(twin.is_private)
            FROM delivery_containers own CROSS JOIN delivery_containers moved CROSS JOIN delivery_threads twin
            WHERE own.id = delivery_threads.container_node AND moved.conversation = own.conversation
                AND twin.container_node = moved.id AND twin.thread_id = delivery_threads.thread_id
                AND twin.is_private = 1 AND twin.is_private_seen IS NOT NULL
        ) WHERE container_node = ANY(:nodes) AND is_private_seen IS NULL
            AND EXISTS ({private}) AND thread_id IN ({private})""",
        nodes=list(linked),
    )
