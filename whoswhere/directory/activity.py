"""How much was written in each interval, read from the journal."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import NamedTuple

import msgspec

from whoswhere.db.engine import ONCE
from whoswhere.db.view import View
from whoswhere.directory import journal
from whoswhere.directory.entries import MESSAGE
from whoswhere.directory.facts import Role
from whoswhere.directory.records import Container, Place, Space, Thread

_ROLES = {Space: Role.SPACE, Container: Role.CONTAINER, Thread: Role.THREAD}
_FACTS = """SELECT place, number, first_seen, recency FROM journal_facts
    WHERE subject = ANY(:subjects) AND role = :role AND first_seen < :until AND recency >= :since"""
_RUNS = f"""SELECT CAST(r.value->>0 AS BIGINT) AS since, CAST(r.value->>1 AS BIGINT) AS until,
        CAST(r.value->>2 AS BIGINT) AS origin, CAST(r.value->>3 AS BIGINT) AS size
    FROM json_array_elements(:runs::json) AS r {ONCE}"""
_PERSON = """(SELECT e.person_id FROM journal_facts who CROSS JOIN contacts k CROSS JOIN entities e
    WHERE who.place = t.place AND who.number = t.sender AND who.role = 'sender' AND k.sender_key = who.subject
        AND e.entity_id = k.entity_id AND e.platform = k.platform)"""


class Activity(NamedTuple):
    start: int
    messages: int
    people: int


@dataclass(frozen=True)
class Span:
    since: int
    until: int
    starts: Sequence[int]
    """Of its intervals. The first may be before `since`."""

    def runs(self, first: int, last: int) -> Iterator[tuple[int, int, int, int]]:
        """Intervals of one length, in which a division finds any time's. Each run that meets `first` to `last` is its
        bounds, where interval 0 would start if all were so long, and that length.
        """
        numbered = enumerate(pairwise([*self.starts, self.until]))
        for size, alike in groupby(numbered, key=lambda each: each[1][1] - each[1][0]):
            (number, (start, _)), *_ = run = list(alike)
            if start <= last and (end := run[-1][1][1]) > first:
                yield max(start, self.since), end, start - number * size, size


async def of_places(view: View, places: Sequence[Place], span: Span) -> list[list[Activity]]:
    found: dict[tuple[str, int], tuple[int, int]] = {}
    for kind, role in _ROLES.items():
        found |= await _counts(view, role, {place.id for place in places if isinstance(place, kind)}, span)
    return [
        [Activity(start, *found.get((place.id, number), (0, 0))) for number, start in enumerate(span.starts)]
        for place in places
    ]


async def of_senders(view: View, groups: Sequence[Collection[str]], span: Span) -> list[list[Activity]]:
    """Each group is the keys of one person's senders."""
    found = await _counts(view, Role.SENDER, {key for keys in groups for key in keys}, span)

    def activity(keys: Collection[str]) -> Iterator[Activity]:
        for number, start in enumerate(span.starts):
            messages = sum(found.get((key, number), (0, 0))[0] for key in keys)
            yield Activity(start, messages, min(messages, 1))

    return [list(activity(keys)) for keys in groups]


async def _counts(view: View, role: Role, subjects: set[str], span: Span) -> Mapping[tuple[str, int], tuple[int, int]]:
    """Messages and people, by subject and interval."""
    given = {"subjects": subjects, "role": role}
    if not (facts := subjects and await view.rows(_FACTS, since=span.since, until=span.until, **given)):
        return {}
    places, numbers, firsts, lasts = map(set, zip(*facts, strict=True))
    column = journal.COLUMN_OF[role]
    rows = await view.rows(
        f"""SELECT f.subject, t.slot, CAST(SUM(t.messages) AS BIGINT), COUNT(DISTINCT {_PERSON}) FROM (
            SELECT j.place, j.{column} AS number, j.sender, (j.occurred_at - run.origin) / run.size AS slot,
                COUNT(*) AS messages
            FROM ({_RUNS}) AS run CROSS JOIN {{journal}} j
            WHERE j.place = ANY(:places) AND j.occurred_at >= run.since AND j.occurred_at < run.until
                AND j.kind = {MESSAGE} AND j.{column} = ANY(:numbers)
            GROUP BY 1, 2, 3, 4
        ) AS t CROSS JOIN journal_facts f
        WHERE f.place = t.place AND f.number = t.number AND f.subject || '' = ANY(:subjects) AND f.role = :role
        GROUP BY 1, 2""",
        runs=msgspec.json.encode(list(span.runs(min(firsts), max(lasts)))).decode(),
        places=places,
        numbers=numbers,
        **given,
    )
    return {(subject, slot): (messages, people) for subject, slot, messages, people in rows}
