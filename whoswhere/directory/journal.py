"""The journal: every event that has been accepted, without its content. It is also the ledger of what has been counted.

A container's entries lie together, in order of time. Each refers by number to its facts, which `tallies` keeps.
"""

from collections.abc import Collection, Iterable, Sequence
from typing import Any

from whoswhere.db import Session, Transaction, state
from whoswhere.db.engine import EACH_GROUPED, Row, grouped, looked_up
from whoswhere.directory import recounting, tallies
from whoswhere.directory.entries import CODE, KINDS, OBSERVATION, JournalEntry, Key, delivery
from whoswhere.directory.facts import Role, SenderFacts, Setting, ThreadFacts
from whoswhere.directory.tallies import Reference, spanning

COLUMN_OF = {
    Role.SPACE: Setting.KIND,
    Role.CONTAINER: Setting.KIND,
    Role.THREAD: ThreadFacts.KIND,
    Role.SENDER: SenderFacts.KIND,
}
"""The column that refers to the facts about a subject."""

_KEY = "place, occurred_at, event_id, version"
_COLUMNS = f"{_KEY}, kind, setting, thread, sender, deliveries, mark"
_SELECT = f"SELECT j.{_COLUMNS.replace(', ', ', j.')} FROM"
# A place that has no entries yet, as in a first import, is passed over whole. `k` makes SQLite use the index.
_HAS_ENTRIES = "(SELECT 1 FROM journal known WHERE known.place = CAST(g.key AS BIGINT) LIMIT 1) = 1"
_WHOLE_ROW = "(j.place, j.occurred_at, j.event_id, j.version) = (k.place, k.occurred_at, k.event_id, k.version)"
_BY_KEY = f"""{EACH_GROUPED} {looked_up("journal", "k", "k.place = CAST(g.key AS BIGINT) AND k.event_id = m.value")}
    {looked_up("journal", "j", _WHOLE_ROW)} WHERE {_HAS_ENTRIES}"""
_FACT_COLUMNS = (Setting.KIND, ThreadFacts.KIND, SenderFacts.KIND)


async def opening_balance_at(session: Session) -> int | None:
    """When the journal began, if there was anything before it."""
    sql = "SELECT applied_at FROM schema_version WHERE version = 9"
    at: int | None = await session.value(sql) if await state.get(session, "opening_balance") else None
    return at


def rows_of(entries: Iterable[JournalEntry]) -> Sequence[Row]:
    """In the order in which they are stored."""
    return sorted(map(_row, entries))


def _row(e: JournalEntry) -> tuple[Any, ...]:
    place, setting, thread, sender = e.setting.place, e.setting.number, e.thread.number, e.sender_number
    return place, e.timestamp, e.event_id, e.version, CODE[e.kind], setting, thread, sender, e.deliveries, e.mark


async def append(tx: Transaction, rows: Sequence[Row]) -> None:
    await tx.add_many("journal", _COLUMNS, rows)


async def put(tx: Transaction, entries: Collection[JournalEntry]) -> None:
    """New versions, or stored ones with other deliveries. Neither is counted in the tallies."""
    await tx.put_many("journal", _COLUMNS, rows_of(entries), "deliveries")


async def rewrite(tx: Transaction, old: Collection[JournalEntry], new: Collection[JournalEntry]) -> None:
    """Put `new` in place of `old`, and count their facts again. The directory's rows are left to the caller."""
    await tx.remove_many("journal", _KEY, [row[:4] for row in rows_of(old)])
    await put(tx, new)
    await recounting.after_a_rewrite(tx, old, new)


async def where(session: Session, condition: str, /, **params: Any) -> list[JournalEntry]:
    """`condition` is on `j`, and may end with an order and a limit."""
    return await _entries(session, await session.rows(f"{_SELECT} journal j WHERE {condition}", **params))


async def versions_of(
    session: Session, keys: Iterable[Key] | str, only: str = "TRUE", **params: Any
) -> list[JournalEntry]:
    """The keys may be `grouped` already."""
    groups = keys if isinstance(keys, str) else grouped(keys)
    return await _entries(session, await session.rows(f"{_SELECT} {_BY_KEY} AND {only}", groups=groups, **params))


async def delivered_by(session: Session, import_number: int, last_place: int, most: int) -> list[JournalEntry]:
    """The first so many, by place and time."""
    there = looked_up("journal", "j", "j.place = i.place AND j.occurred_at >= i.since")
    sql = f"""{_SELECT} import_places i {there}
        WHERE i.import = :number AND i.place <= :last
            AND ' ' || j.deliveries || ' ' LIKE :by ORDER BY i.place, j.occurred_at LIMIT :most"""
    by = f"% {delivery(import_number)} %"
    return await _entries(session, await session.rows(sql, number=import_number, last=last_place, by=by, most=most))


async def marked(session: Session, marks: Collection[int]) -> list[JournalEntry]:
    return await where(session, "j.mark = ANY(:marks) AND j.mark IS NOT NULL", marks=list(marks)) if marks else []


async def stating(session: Session, references: Collection[Reference]) -> list[JournalEntry]:
    """Every version that states any of these facts."""
    either = " OR ".join(f"j.{column} = ANY(:numbers)" for column in _FACT_COLUMNS)
    found = await where(session, f"j.place = ANY(:places) AND ({either})", **spanning(references)) if references else []
    wanted = set(references)
    return [entry for entry in found if any((entry.setting.place, facts.number) in wanted for facts in entry.facts)]


async def membership_stating(session: Session, senders: Collection[Reference]) -> list[JournalEntry]:
    theirs = f"j.place = ANY(:places) AND j.sender = ANY(:numbers) AND j.version = 0 AND j.kind > {OBSERVATION}"
    found = await where(session, theirs, **spanning(senders)) if senders else []
    return [entry for entry in found if (entry.setting.place, entry.sender_number) in senders]


async def clear(tx: Transaction, places: Collection[int]) -> None:
    for table in ("journal", "journal_facts"):
        await tx.execute(f"DELETE FROM {table} WHERE place = ANY(:places)", places=places)


async def _entries(session: Session, rows: Sequence[Row]) -> list[JournalEntry]:
    if not rows:
        return []
    facts: dict[Reference, Any] = await tallies.facts_at(session, {(row[0], n) for row in rows for n in row[5:8]})
    return [
        JournalEntry(
            *(event_id, at, KINDS[kind], facts[place, setting], facts[place, thread], facts.get((place, sender))),
            *(deliveries, None, mark, version),
        )
        for place, at, event_id, version, kind, setting, thread, sender, deliveries, mark in rows
    ]
