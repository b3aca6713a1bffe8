"""How often, and from when to when, each set of facts has been stated in a container.

Every row but a participant's follows from these alone, so it can be worked out again without reading its events.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from operator import attrgetter
from typing import Any

import msgspec

from whoswhere.db import Session, Transaction
from whoswhere.db.engine import EACH_GROUPED, Row, grouped, looked_up
from whoswhere.directory.entries import JournalEntry
from whoswhere.directory.facts import Facts, Role, SenderFacts, Subject, ThreadFacts, decoded
from whoswhere.model.events import MEMBERSHIP_KINDS, EventKind
from whoswhere.model.times import NEVER

Totals = tuple[int, int, int, int]
"""First seen, last seen, last message, and how many messages."""
UNCOUNTED = (2**62, NEVER, NEVER, 0)
"""Of facts that are stated only by versions that do not stand."""
Reference = tuple[int, int]
"""A place's number, and that of some facts in it."""

_TOTALS = "first_seen, last_seen, recency, message_count"
_COLUMNS = f"place, number, role, subject, facts_json, {_TOTALS}"
_ADDED = """DO UPDATE SET first_seen = LEAST(journal_facts.first_seen, excluded.first_seen),
    last_seen = GREATEST(journal_facts.last_seen, excluded.last_seen),
    recency = GREATEST(journal_facts.recency, excluded.recency),
    message_count = journal_facts.message_count + excluded.message_count"""
_IS_GIVEN = "f.place = CAST(g.key AS BIGINT) AND f.number = CAST(m.value AS BIGINT)"
_GIVEN = f"{EACH_GROUPED} {looked_up('journal_facts', 'f', _IS_GIVEN)} WHERE TRUE"
MAIN_ROLES = (Role.CONTAINER, Role.THREAD, Role.GROUP, Role.SENDER)
"""Each set of facts has a row for each of its subjects, of which just one is in one of these."""


class Tally(msgspec.Struct, gc=False):
    place: int
    facts: Any
    first_seen: int
    last_seen: int
    recency: int
    message_count: int

    @property
    def is_counted(self) -> bool:
        return self.last_seen != NEVER


class Presence(Tally, gc=False):
    """Of one sender's events of one kind, in one thread or outside them all."""

    facts: SenderFacts
    thread: ThreadFacts
    kind: EventKind


class Tallies:
    """What is folded into rows."""

    def __init__(self) -> None:
        self.about: dict[Role, dict[str, list[Tally]]] = {role: defaultdict(list) for role in Role}
        self.presences: list[Presence] = []
        self.membership: list[JournalEntry] = []

    @classmethod
    def of(cls, entries: Iterable[JournalEntry]) -> "Tallies":
        tallies = cls()
        settings: dict[tuple[Any, ...], list[int]] = defaultdict(list)
        members: dict[tuple[Any, ...], list[int]] = defaultdict(list)
        for entry in sorted(entries, key=attrgetter("timestamp")):
            at, kind, setting = entry.timestamp, entry.kind, entry.setting
            settings[setting, kind].append(at)
            members[setting.place, entry.thread, entry.sender, kind].append(at)
            if kind in MEMBERSHIP_KINDS:
                tallies.membership.append(entry)
        parts: dict[Reference, list[Tally]] = defaultdict(list)
        for (setting, kind), times in settings.items():
            parts[setting.place, setting.number].append(Tally(setting.place, setting, *_totals(kind, times)))
        for (place, thread, sender, kind), times in members.items():
            totals = _totals(kind, times)
            parts[place, thread.number].append(Tally(place, thread, *totals))
            if sender:
                tallies.presences.append(presence := Presence(place, sender, *totals, thread, kind))
                parts[place, sender.number].append(presence)
        for alike in parts.values():
            tally = Tally(alike[0].place, alike[0].facts, *summed(alike)) if len(alike) > 1 else alike[0]
            for role, subject in tally.facts.subjects:
                tallies.about[role][subject].append(tally)
        return tallies

    def rows(self) -> list[Row]:
        """For `add`."""
        found = {(t.place, t.facts.number): t for role in MAIN_ROLES for its in self.about[role].values() for t in its}
        return [
            (*_row(t.place, t.facts, subject), t.first_seen, t.last_seen, t.recency, t.message_count)
            for _, t in sorted(found.items())
            for subject in t.facts.subjects
        ]


def _totals(kind: EventKind, times: list[int]) -> Totals:
    return (
        (times[0], times[-1], times[-1], len(times)) if kind is EventKind.MESSAGE else (times[0], times[-1], NEVER, 0)
    )


def summed(tallies: Sequence[Tally]) -> Totals:
    first, last, recency, count = UNCOUNTED
    for tally in tallies:  # a quarter of the time that min and max would take
        if tally.first_seen < first:
            first = tally.first_seen
        if tally.last_seen > last:
            last = tally.last_seen
        if tally.recency > recency:
            recency = tally.recency
        count += tally.message_count
    return first, last, recency, count


def spanning(references: Collection[Reference]) -> dict[str, set[int]]:
    """As parameters. They take in more than the references, but can use an index."""
    return {"places": {place for place, _ in references}, "numbers": {number for _, number in references}}


def _row(place: int, facts: Facts, subject: Subject) -> Row:
    return place, facts.number, subject.role.value, subject.id, facts.json


async def add(tx: Transaction, rows: Sequence[Row], are_new: bool = False) -> None:
    await tx.add_many("journal_facts", _COLUMNS, rows, _ADDED, are_new)


async def keep_facts(tx: Transaction, entries: Iterable[JournalEntry]) -> None:
    """Without counting them."""
    found = {(entry.setting.place, facts.number): facts for entry in entries for facts in entry.facts}
    rows = [
        (*_row(key[0], found[key], subject), *UNCOUNTED) for key in sorted(found) for subject in found[key].subjects
    ]
    await tx.add_many("journal_facts", _COLUMNS, rows, "DO NOTHING")


async def facts_at(session: Session, references: Iterable[Reference]) -> dict[Reference, Facts]:
    return await _facts(session, _GIVEN, groups=grouped(references))


async def facts_in(session: Session, places: Collection[int]) -> dict[Reference, Facts]:
    return await _facts(session, "journal_facts f WHERE f.place = ANY(:places)", places=places)


async def _facts(session: Session, source: str, **params: Any) -> dict[Reference, Facts]:
    sql = f"SELECT f.place, f.role, f.number, f.facts_json FROM {source} AND f.role = ANY(:roles)"
    rows = await session.rows(sql, roles=MAIN_ROLES, **params)
    return {(place, number): decoded(role, number, text) for place, role, number, text in rows}


async def mentions(session: Session, subjects: Collection[str]) -> Iterator[tuple[Role, str, Tally]]:
    """All facts about these subjects, counted or not."""
    sql = (
        f"SELECT role, subject, place, number, facts_json, {_TOTALS} FROM journal_facts WHERE subject = ANY(:subjects)"
    )
    return (
        (Role(role), subject, Tally(place, decoded(role, number, text), *totals))
        for role, subject, place, number, text, *totals in await session.rows(sql, subjects=subjects)
    )


async def about(session: Session, subjects: Collection[str]) -> Tallies:
    tallies = Tallies()
    for role, subject, tally in await mentions(session, subjects):
        if tally.is_counted:
            tallies.about[role][subject].append(tally)
    return tallies


async def rows_at(session: Session, references: Iterable[Reference]) -> set[Row]:
    sql = f"SELECT f.{_COLUMNS.replace(', ', ', f.')} FROM {_GIVEN}"
    return set(map(tuple, await session.rows(sql, groups=grouped(references))))


def miscounted(stored: set[Row], facts: dict[Reference, Facts], counted: dict[Reference, Totals]) -> list[Row]:
    """The rows of these facts as they should be, where they are not. Those that nothing states have no totals."""
    rows = (
        (*_row(key[0], each, subject), *counted.get(key, ()))
        for key, each in facts.items()
        for subject in each.subjects
    )
    return [row for row in rows if row not in stored]


async def correct(tx: Transaction, rows: Sequence[Row]) -> None:
    """With what `miscounted` gave."""
    width = _COLUMNS.count(",") + 1
    await tx.remove_many("journal_facts", "place, number", {r[:2] for r in rows if len(r) < width})
    await tx.put_many("journal_facts", _COLUMNS, [row for row in rows if len(row) == width])
