"""The change log. A change is written in the transaction that makes it, so none can be lost or invented."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

from whoswhere.db import Session, Transaction, state
from whoswhere.db.paging import Listing, Order, Page, Window
from whoswhere.db.session import Record
from whoswhere.db.view import View
from whoswhere.model import times
from whoswhere.model.errors import Problem

_PRUNED_AT_ONCE = 20_000


class ChangeKind(StrEnum):
    TARGET_UPDATED = "target_updated"
    RENAMED = "renamed"
    MEMBERSHIP_CHANGED = "membership_changed"
    IDENTITY_VERIFIED = "identity_verified"
    PEOPLE_MERGED = "people_merged"
    MERGE_UNDONE = "merge_undone"
    IDENTITY_SPLIT = "identity_split"
    PERSON_ERASED = "person_erased"
    APPROVAL_OPENED = "approval_opened"
    APPROVAL_DECIDED = "approval_decided"


class CursorExpired(Problem):
    code = "CURSOR_EXPIRED"

    def __init__(self) -> None:
        super().__init__(
            "The cursor is too old, or not of this feed. Query again with feedCursor, and go on from that."
        )


class Entry(NamedTuple):
    kind: ChangeKind
    node_id: str
    detail: dict[str, Any] | None = None


class Change(Record):
    seq: int
    cursor: str
    kind: str
    occurred_at: int
    node_id: str
    detail_json: str | None

    @property
    def subject(self) -> str:
        return self.node_id

    @property
    def action(self) -> Any:
        return self.detail("action")

    def detail(self, key: str) -> Any:
        return json.loads(self.detail_json or "{}").get(key)


@dataclass(frozen=True)
class Extent:
    """The log holds the changes after `floor`, up to `head`."""

    feed: str
    floor: int
    head: int

    @property
    def cursor(self) -> str:
        return f"{self.feed}.{self.head}"

    def position(self, cursor: str) -> int:
        seq = _seq(cursor)
        if cursor.partition(".")[0] != self.feed or not self.floor <= seq <= self.head:
            raise CursorExpired
        return seq


class _FeedOrder(Order):
    """A page's cursors are feed cursors, so that a client can page and then subscribe."""

    def cursor(self, node: Change) -> str:
        return node.cursor

    def start(self, cursor: str | None) -> list[Any]:
        return [0 if cursor is None else _seq(cursor)]


CHANGES = Listing(
    Change,
    "SELECT c.*, (SELECT value FROM whoswhere_state WHERE name = 'feed') || '.' || c.seq AS cursor FROM {changes} c",
    _FeedOrder("changes", {"seq": int}, descending=False),
)


def _seq(cursor: str) -> int:
    if not (match := re.fullmatch(r"\w+\.([0-9]{1,18})", cursor)):
        raise CursorExpired
    return int(match[1])


async def append(tx: Transaction, entries: Sequence[Entry]) -> None:
    if entries:
        first, now = await state.advance(tx, "changes", len(entries)) - len(entries) + 1, times.now()
        rows = [
            (seq, str(kind), now, node_id, detail and json.dumps(detail))
            for seq, (kind, node_id, detail) in enumerate(entries, first)
        ]
        await tx.add_many("changes", "seq, kind, occurred_at, node_id, detail_json", rows)


async def extent(session: Session) -> Extent:
    facts = await state.get_many(session, "feed", "changes_pruned", "changes")
    return Extent(facts["feed"], int(facts.get("changes_pruned", 0)), int(facts.get("changes", 0)))


async def page(view: View, window: Window) -> Page[Change]:
    found = await CHANGES.page(view, window)
    if window.after is not None:  # checked afterwards, in case the log was pruned as we read
        (await extent(view)).position(window.after)
    return found


async def prune(tx: Transaction, before: int) -> bool:
    oldest = f"SELECT seq, occurred_at FROM changes ORDER BY seq LIMIT {_PRUNED_AT_ONCE}"
    floor = await tx.value(f"SELECT MAX(seq) FROM ({oldest}) AS oldest WHERE occurred_at < :before", before=before)
    if floor:
        await tx.execute("DELETE FROM changes WHERE seq <= :floor", floor=floor)
        await state.put(tx, "changes_pruned", floor)
    return bool(floor)


async def visible(view: View, changes: list[Change]) -> list[Change]:
    """Those of a run of changes that the view's viewer may see."""
    if view.sees_everything:
        return changes
    sql = "SELECT seq FROM {changes} c WHERE seq BETWEEN :first AND :last"
    allowed = set(await view.column(sql, first=changes[0].seq, last=changes[-1].seq))
    return [change for change in changes if change.seq in allowed]
