"""What a batch of events changes, for the feed."""

from collections.abc import Mapping

from whoswhere.db import Transaction
from whoswhere.db.session import Record
from whoswhere.directory.fold import Fold, Touch
from whoswhere.directory.records import Enrolled
from whoswhere.directory.tables import MembershipRow
from whoswhere.logs.feed import ChangeKind, Entry
from whoswhere.model.ids import Prefix
from whoswhere.model.senders import Sender

_TABLES = {Prefix.SPACE: "delivery_spaces", Prefix.CONTAINER: "delivery_containers", Prefix.THREAD: "delivery_threads"}
_STORED = " UNION ALL ".join(
    f"SELECT id, current_name AS name, current_name_seen AS name_seen, recency FROM {table} WHERE id = ANY(:{prefix})"
    for prefix, table in _TABLES.items()
)


class Before(Record):
    id: str
    name: str | None
    name_seen: int | None
    recency: int


async def stored_before(tx: Transaction, fold: Fold) -> dict[str, Before]:
    nodes = {prefix.value: [node for node in fold.places if node.startswith(prefix)] for prefix in _TABLES}
    return {before.id: before for before in await tx.records(Before, _STORED, **nodes)}


def entries(
    fold: Fold, stored: Mapping[str, Before], enrolled: Mapping[Sender, Enrolled], membership: list[MembershipRow]
) -> list[Entry]:
    """Old messages change no name and no lastMessageAt, so a backfill is quiet."""
    renamed, updated = [], []
    for node, touch in fold.places.items():
        before = stored.get(node)
        has_new_name = before is not None and touch.name != before.name and _is_newer(touch, before)
        if before and before.name and has_new_name:
            renamed.append(node)
        if (not before or has_new_name or touch.recency > before.recency) and not node.startswith(Prefix.SPACE):
            updated.append((touch.recency, node))
    for sender, touch in fold.senders.items():
        known = enrolled[sender]
        if known.name and touch.name != known.name and _is_newer(touch, known):
            renamed.append(known.id)
    found = [Entry(ChangeKind.RENAMED, node) for node in renamed]
    for member in sorted(membership, key=lambda member: member.occurred_at):
        detail = {"action": member.action, "entity": member.entity_id, "platform": member.platform}
        found.append(Entry(ChangeKind.MEMBERSHIP_CHANGED, member.target_node, detail))
    kind = ChangeKind.TARGET_UPDATED
    return found + [Entry(kind, node) for _, node in sorted(updated)]


def _is_newer(touch: Touch, before: Before | Enrolled) -> bool:
    if touch.name is None or before.name is None:
        return touch.name is not None
    return (touch.name_seen or 0, touch.name) > (before.name_seen or 0, before.name)
