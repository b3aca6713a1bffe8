"""What a batch of events changes, for the feed."""

from whoswhere.db import Transaction
from whoswhere.db.session import Record
from whoswhere.directory.fold import Fold, Touch
from whoswhere.feed.log import ChangeKind, Entry
from whoswhere.ids import Prefix

_STORED = " UNION ALL ".join(
    f"SELECT id, {name} AS name, {name}_seen AS name_seen, recency FROM {table} WHERE id = ANY(:{prefix})"
    for prefix, table, name in (
        (Prefix.SPACE, "delivery_spaces", "current_name"),
        (Prefix.CONTAINER, "delivery_containers", "current_name"),
        (Prefix.THREAD, "delivery_threads", "current_name"),
        (Prefix.IDENTITY, "contacts", "sender_name"),
    )
)


class Before(Record):
    id: str
    name: str | None
    name_seen: int | None
    recency: int


async def stored_before(tx: Transaction, fold: Fold) -> dict[str, Before]:
    nodes: dict[str, list[str]] = {p: [] for p in (Prefix.SPACE, Prefix.CONTAINER, Prefix.THREAD, Prefix.IDENTITY)}
    for touch in fold.touches:
        nodes[touch.node[:4]].append(touch.node)
    return {before.id: before for before in await tx.records(Before, _STORED, **nodes)}


def entries(fold: Fold, stored: dict[str, Before]) -> list[Entry]:
    """Old messages change no name and no lastMessageAt, so a backfill is quiet."""
    found, updated = [], []
    for touch in fold.touches:
        before = stored.get(touch.node)
        has_new_name = before is not None and _names_it_anew(touch, before)
        if before and before.name and has_new_name:
            found.append(Entry(ChangeKind.RENAMED, touch.node))
        is_target = touch.node.startswith((Prefix.CONTAINER, Prefix.THREAD))
        if is_target and (not before or has_new_name or touch.recency > before.recency):
            updated.append((touch.recency, touch.node))
    for member in sorted(fold.membership, key=lambda member: member.occurred_at):
        detail = {"action": member.action, "entity": member.entity_id, "platform": member.platform}
        found.append(Entry(ChangeKind.MEMBERSHIP_CHANGED, member.target_node, detail))
    return found + [Entry(ChangeKind.TARGET_UPDATED, node) for _, node in sorted(updated)]


def _names_it_anew(touch: Touch, before: Before) -> bool:
    if touch.name is None or touch.name == before.name:
        return False
    return before.name is None or (touch.name_seen or 0, touch.name) > (before.name_seen or 0, before.name)
