"""Whose a storage key is now, also if it is one that they no longer go by."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

from whoswhere.db import Session
from whoswhere.db.session import Record
from whoswhere.people.identities import SAME_ENTITY


@dataclass(frozen=True)
class Holder:
    storage_key: str
    """What they go by now."""
    sender_keys: frozenset[str]
    identity_id: str | None = None
    """For an anonymous id."""
    heir: str | None = None
    """For a persistent id that was merged away: the anonymous id of its only identity, if that has been split off."""


class _Sender(Record):
    id: str
    sender_key: str
    anonymous_id: str
    person_id: str
    home_id: str
    storage_key: str


class _Member(Record):
    id: str
    root_id: str
    merged_into: str | None
    precedence: int
    persistent_id: str | None


class _Split(Record):
    identity_id: str
    home_id: str
    seq: int


_STORAGE_KEY = """COALESCE((SELECT f.persistent_id FROM people f WHERE f.root_id = e.person_id
    AND f.persistent_id IS NOT NULL ORDER BY f.precedence LIMIT 1), k.anonymous_id)"""
_FAMILIES = """SELECT id, root_id, merged_into, precedence, persistent_id FROM people
    WHERE root_id IN (SELECT root_id FROM people WHERE persistent_id = ANY(:keys)) ORDER BY precedence"""


async def holders(session: Session, keys: Collection[str]) -> dict[str, Holder]:
    """A key that is nobody's is left out."""
    anonymous = [key.lower() for key in keys if key.startswith("anon_")]
    named = await _senders(session, "{} k CROSS JOIN entities e", "lower(k.anonymous_id)", anonymous)
    found = {each.anonymous_id: Holder(each.storage_key, frozenset([each.sender_key]), each.id) for each in named}
    found |= await _of_persistent_ids(session, [key for key in keys if key.startswith("user_")])
    return {key: found[key] for key in keys if key in found}


async def _senders(session: Session, tables: str, column: str, values: Collection[str]) -> list[_Sender]:
    selects = (
        f"""SELECT k.id, k.sender_key, k.anonymous_id, e.person_id, e.home_id, {_STORAGE_KEY} AS storage_key
        FROM {tables.format(table)} WHERE {column} = ANY(:values) AND {SAME_ENTITY}"""
        for table in ("contacts", "dormant_identities")
    )
    return await session.records(_Sender, " UNION ALL ".join(selects), values=values) if values else []


async def _of_persistent_ids(session: Session, keys: list[str]) -> dict[str, Holder]:
    members = await session.records(_Member, _FAMILIES, keys=keys)
    homes = [each.id for each in members]
    sql = "SELECT identity_id, home_id, seq FROM splits WHERE home_id = ANY(:homes)"
    splits = await session.records(_Split, sql, homes=homes)
    sql = "SELECT source_id, seq FROM merges WHERE source_id = ANY(:homes) AND undone_at IS NULL"
    merged_at = {row[0]: row[1] for row in await session.rows(sql, homes=homes)}
    gone = await _senders(session, "{} k CROSS JOIN entities e", "k.id", {each.identity_id for each in splits})
    by_id, root_of = {each.id: each for each in gone}, {each.id: each.root_id for each in members}

    families, present, left = defaultdict(list), defaultdict(list), defaultdict(list)
    for member in members:
        families[member.root_id].append(member)
    for sender in await _senders(session, "entities e CROSS JOIN {} k", "e.person_id", list(families)):
        present[sender.person_id].append(sender)
    for split in splits:
        left[root_of[split.home_id]].append(split)

    found = {}
    for root, family in families.items():
        current, *former = [each.persistent_id for each in family if each.persistent_id]
        # A person whom every identity has left is erased with any of those.
        theirs = present[root] or [by_id[each.identity_id] for each in left[root] if each.identity_id in by_id]
        senders = frozenset(each.sender_key for each in theirs)
        found[current] = Holder(current, senders)
        for key in former:
            top, branch = _branch_of(key, family)
            since = {s.identity_id for s in left[root] if s.home_id in branch and s.seq > merged_at.get(top, 0)}
            is_vacated = len(since) == 1 and not any(each.home_id in branch for each in present[root])
            if heir := by_id.get(since.pop()) if is_vacated else None:
                found[key] = Holder(heir.storage_key, senders, heir=heir.anonymous_id)
            else:
                found[key] = Holder(current, senders)
    return found


def _branch_of(key: str, family: list[_Member]) -> tuple[str, set[str]]:
    """The person who went by a persistent id until they were merged away, and all that they were made of."""
    above = {each.id: each.merged_into for each in family}
    below: dict[str, list[_Member]] = defaultdict(list)  # in order of precedence, as the family is
    for member in family:
        at: str | None = member.id
        while at:
            below[at].append(member)
            at = above.get(at)
    top = next(each.id for each in family if each.persistent_id == key)
    while (up := above[top]) and next(each.persistent_id for each in below[up] if each.persistent_id) == key:
        top = up
    return top, {each.id for each in below[top]}
