"""Tallying the journal's entries again, in SQL."""

from collections import Counter
from collections.abc import Collection
from typing import Any

import msgspec

from whoswhere.db import Session, Transaction
from whoswhere.db.engine import ONCE
from whoswhere.directory import tallies
from whoswhere.directory.entries import KINDS, MESSAGE, JournalEntry
from whoswhere.directory.facts import Facts, SenderFacts
from whoswhere.directory.tallies import UNCOUNTED, Presence, Reference, Totals, spanning
from whoswhere.model.events import EventKind
from whoswhere.model.times import NEVER

_NEARBY = 400  # entries. As a parameter, or PostgreSQL would expect fewer, and sort them all.
_BOUNDS = ", ".join(
    f"CAST(r.value->>{n} AS BIGINT) AS {name}" for n, name in enumerate(("place", "number", "since", "until"))
)


async def after_a_rewrite(tx: Transaction, old: Collection[JournalEntry], new: Collection[JournalEntry]) -> None:
    """A count follows by arithmetic, and a first or last time is mostly near the old one. Else it reads them all."""
    facts = {(entry.setting.place, each.number): each for entry in (*old, *new) for each in entry.facts}
    stored = await tallies.rows_at(tx, facts)
    bounds = {(row[0], row[1]): (row[-4], row[-3]) for row in stored}
    messages = Counter({(row[0], row[1]): row[-1] for row in stored})
    for sign, entries in ((-1, old), (1, new)):
        for entry in (entry for entry in entries if entry.stands):
            for key in ((entry.setting.place, each.number) for each in entry.facts):
                first, last = bounds.get(key, UNCOUNTED[:2])
                bounds[key] = (min(first, entry.timestamp), max(last, entry.timestamp))
                messages[key] += sign * (entry.kind is EventKind.MESSAGE)
    counted: dict[Reference, Totals] = {}
    for column, references in _by_column(facts).items():
        # Those with no messages may well have no entries either, which only reading them all can show.
        near = [(*key, *bounds[key]) for key in references if messages[key] > 0]
        for place, number, first, last, recency in await tx.rows(
            _nearby(column), rows=msgspec.json.encode(near).decode(), nearby=_NEARBY
        ):
            if None not in (first, last, recency):
                counted[place, number] = (first, last, recency, messages[place, number])
    counted |= await afresh(tx, {key: each for key, each in facts.items() if key not in counted})
    await tallies.correct(tx, tallies.miscounted(stored, facts, counted))


def _nearby(column: str) -> str:
    def nearest(direction: str, only: str = "TRUE") -> str:
        return f"""(SELECT occurred_at FROM (
            SELECT occurred_at, {column}, version, kind FROM journal j
            WHERE j.place = f.place AND j.occurred_at BETWEEN f.since AND f.until
            ORDER BY occurred_at {direction} LIMIT :nearby
        ) AS near WHERE {column} = f.number AND version = 0 AND {only} LIMIT 1)"""

    return f"""SELECT f.place, f.number, {nearest("ASC")}, {nearest("DESC")}, {nearest("DESC", f"kind = {MESSAGE}")}
        FROM (SELECT {_BOUNDS} FROM json_array_elements(:rows::json) AS r {ONCE}) AS f"""


def _by_column(facts: dict[Reference, Facts]) -> dict[str, list[Reference]]:
    return {kind: [key for key in facts if kind == facts[key].KIND] for kind in {each.KIND for each in facts.values()}}


async def afresh(session: Session, facts: dict[Reference, Facts]) -> dict[Reference, Totals]:
    """For those of these facts that any version states."""
    found: dict[Reference, Totals] = {}
    standing, message = "CASE WHEN version = 0 THEN occurred_at END", f"version = 0 AND kind = {MESSAGE}"
    for column, references in _by_column(facts).items():
        for place, number, first, last, recency, messages in await session.rows(
            f"""SELECT place, {column}, MIN({standing}), MAX({standing}),
                MAX(CASE WHEN {message} THEN occurred_at ELSE {NEVER} END), COUNT(CASE WHEN {message} THEN 1 END)
            FROM journal WHERE place = ANY(:places) AND {column} = ANY(:numbers) GROUP BY place, {column}""",
            **spanning(references),
        ):
            found[place, number] = UNCOUNTED if first is None else (first, last, recency, messages)
    return found


async def presences(session: Session, senders: dict[Reference, SenderFacts]) -> list[Presence]:
    """Of the events that state these facts."""
    sql = """SELECT place, sender, thread, kind, MIN(occurred_at), MAX(occurred_at), COUNT(*) FROM journal
        WHERE place = ANY(:places) AND sender = ANY(:numbers) AND version = 0 GROUP BY place, sender, thread, kind"""
    rows = [row for row in await session.rows(sql, **spanning(senders)) if (row[0], row[1]) in senders]
    threads: dict[Reference, Any] = await tallies.facts_at(session, {(row[0], row[2]) for row in rows})
    found = []
    for place, sender, thread, kind, first, last, times in rows:
        recency, messages = (last, times) if kind == MESSAGE else (NEVER, 0)
        facts = senders[place, sender]
        found.append(Presence(place, facts, first, last, recency, messages, threads[place, thread], KINDS[kind]))
    return found
