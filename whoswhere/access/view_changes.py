"""Telling each person's tokens what has entered or left their sight.

Who could see what cannot be worked out afterwards. So a write that may change it looks before and after, for the people
it may affect who have had a token, and logs the difference for them alone.
"""

from collections.abc import AsyncIterator, Collection, Mapping, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Any

from whoswhere.access import members
from whoswhere.access.bound_view import BoundView
from whoswhere.access.grants import EVERYTHING, held_as_members_sql, held_by_sql
from whoswhere.access.sight import Sight
from whoswhere.db import Transaction
from whoswhere.directory import moves
from whoswhere.logs import feed
from whoswhere.logs.feed import ChangeKind, Entry, InnerKind
from whoswhere.model.ids import Prefix
from whoswhere.model.viewer import Account
from whoswhere.people.identities import SAME_USERS, same_users_sql

# Past either, their clients are told to start again.
MOST_PEOPLE = 100
MOST_TARGETS = 2_000

_WITH_TOKENS = f"""SELECT DISTINCT t.person_id FROM people f CROSS JOIN tokens t
    WHERE f.root_id IN ({SAME_USERS}) AND t.person_id = f.id"""
_MAY_MOVE_A_WATCHED_GRANT = """SELECT 1 FROM grants
    WHERE members_of > '' AND EXISTS (SELECT 1 FROM tokens WHERE person_id > '') LIMIT 1"""
_HELD_AS_MEMBERS = f"""SELECT f.id, g.id FROM people f CROSS JOIN grants g
    WHERE f.id = ANY(:people) AND g.members_of > '' AND EXISTS (
        {held_as_members_sql(same_users_sql("= f.id"))} AND held.id = g.id
            AND (held.role = 'blocked' OR {members.includes_sql("held.members_of", "f.root_id")}))"""
_MAY_SEE = f"""SELECT f.id FROM people f WHERE f.id IN (SELECT person_id FROM tokens) AND (
    EXISTS (
        SELECT 1 FROM entities e CROSS JOIN delivery_container_participants p
        WHERE e.person_id = f.root_id AND p.entity_id = e.entity_id AND p.target_node || '' = ANY(:places)
    ) OR EXISTS (
        SELECT 1 FROM grants g WHERE g.id IN ({held_by_sql("f.root_id")}) AND g.scope_id || '' = ANY(:places)
    ))"""


@dataclass(frozen=True)
class _Seen:
    sight: Sight
    targets: dict[str, str] | None
    """Each with its container. None if there are too many."""
    moved_to: dict[str, str]


@asynccontextmanager
async def of_people(tx: Transaction, people: Collection[str], scope: str = EVERYTHING) -> AsyncIterator[None]:
    """Around a change to what these people hold, or to who they are. It changes nothing outside `scope`."""
    watchers = [] if scope.startswith(Prefix.AGENT) else await tx.column(_WITH_TOKENS, people=people)
    within = None
    if watchers and scope.startswith((Prefix.CONTAINER, Prefix.THREAD)):
        above = await tx.column("SELECT container_node FROM delivery_threads WHERE id = :id", id=scope)
        within = await moves.linked_with(tx, above or [scope])
    async with _compared(tx, watchers, within, places_change=False):
        yield


@asynccontextmanager
async def of_places(
    tx: Transaction,
    people: Collection[str],
    entered: Collection[str],
    reshaped: Collection[str],
    spaces: Collection[str],
) -> AsyncIterator[set[str]]:
    """Around a change to where `people` are among the containers `entered`, or to the containers `reshaped` themselves,
    which may now be in `spaces`. The block adds the targets that it announces to everyone to the set that it is given.
    """
    may_be_watched = (people or reshaped) and await tx.value("SELECT 1 FROM tokens WHERE person_id > '' LIMIT 1")
    watchers = set(await tx.column(_WITH_TOKENS, people=people) if people and may_be_watched else ())
    if reshaped and may_be_watched:
        reshaped = {*reshaped, *await moves.linked_with(tx, reshaped)}
        around = await tx.column(
            """SELECT space_node FROM delivery_containers WHERE id = ANY(:nodes)
            UNION SELECT id FROM delivery_threads WHERE container_node = ANY(:nodes)""",
            nodes=reshaped,
        )
        watchers.update(await tx.column(_MAY_SEE, places={EVERYTHING, *reshaped, *spaces, *around}))
    if watchers:
        entered = {*entered, *await moves.linked_with(tx, entered)}
    async with _compared(tx, sorted(watchers), {*entered, *reshaped}, bool(reshaped)) as announced:
        yield announced


@asynccontextmanager
async def of_members(tx: Transaction, entities: Collection[str] | None) -> AsyncIterator[None]:
    """Around a change to what these entities, or else anyone, are members of. Most such changes move no grant, so it
    does not look at whole sights: whoever gains or loses one is told to start again.
    """
    watchers = []
    if await tx.value(_MAY_MOVE_A_WATCHED_GRANT):
        if entities is None:
            watchers = await tx.column("SELECT DISTINCT person_id FROM tokens WHERE person_id > ''")
        else:
            people = await tx.column("SELECT person_id FROM entities WHERE entity_id = ANY(:ids)", ids=entities)
            watchers = await tx.column(_WITH_TOKENS, people=people)

    async def held() -> set[tuple[str, str]]:
        return set(map(tuple, await tx.rows(_HELD_AS_MEMBERS, people=watchers))) if watchers else set()

    before = await held()
    yield
    await feed.append(tx, list(map(_reset, sorted({person for person, _ in before ^ await held()}))))


async def of_removals(tx: Transaction, targets: Sequence[Mapping[str, Any]]) -> None:
    """For tokens that are tied to an account. Once a row is gone, nothing shows that it was theirs."""
    sql = "SELECT DISTINCT platform, account_id FROM tokens WHERE platform IS NOT NULL"
    tied = set(map(tuple, await tx.rows(sql))) if targets else set()
    whose = ((Account(row["platform"], row["account_id"]), row["id"]) for row in targets)
    await feed.append(tx, [Entry(ChangeKind.TARGET_REMOVED, node, audience=of.key) for of, node in whose if of in tied])


@asynccontextmanager
async def _compared(
    tx: Transaction, watchers: list[str], within: Collection[str] | None, places_change: bool
) -> AsyncIterator[set[str]]:
    before = {person: await _look(tx, person, within) for person in watchers[:MOST_PEOPLE]}
    yield (announced := set[str]())
    entries = [_reset(person) for person in watchers[MOST_PEOPLE:]]
    for person, old in before.items():
        new = await _look(tx, person, within)
        if old.targets is not None and new.targets is not None:
            entries += _differences(person, old.targets, new.targets, new.moved_to, announced - new.sight.veiled)
        elif places_change or old.sight != new.sight:
            entries.append(_reset(person))
    await feed.append(tx, entries)


async def _look(tx: Transaction, person_id: str, within: Collection[str] | None) -> _Seen:
    view = BoundView(tx, person_id)
    only = "" if within is None else "WHERE {} = ANY(:within)"
    rows = await view.rows(
        f"""SELECT id, id, moved_to_node FROM {{containers}} c {only.format("id")}
        UNION ALL SELECT id, container_node, NULL FROM {{threads}} t {only.format("container_node")}
        LIMIT {MOST_TARGETS + 1}""",
        within=list(within or ()),
    )
    targets = {row[0]: row[1] for row in rows} if len(rows) <= MOST_TARGETS else None
    return _Seen(await view.sight(), targets, {row[0]: row[2] for row in rows if row[2]})


def _differences(
    person: str, old: dict[str, str], new: dict[str, str], moved_to: dict[str, str], announced: set[str]
) -> list[Entry]:
    gone, come = sorted(old.keys() - new.keys()), sorted(new.keys() - old.keys() - announced)
    # A container's totals follow the threads that are seen of it, and its movedTo whether that is seen.
    altered = ({old[node] for node in gone} | {new[node] for node in come}) & old.keys() & new.keys()
    altered |= {node for node, later in moved_to.items() if node in old and (later in old) != (later in new)}
    changed = (
        (ChangeKind.TARGET_REMOVED, gone),
        (ChangeKind.TARGET_UPDATED, [*come, *sorted(altered)]),
    )
    return [Entry(kind, node, audience=person) for kind, nodes in changed for node in nodes]


def _reset(person: str) -> Entry:
    return Entry(InnerKind.VIEW_RESET, person, audience=person)
