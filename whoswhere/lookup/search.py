"""Searching names: exact, then prefix, then word; current before former; then the most recently active."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

from whoswhere.db.paging import Listing
from whoswhere.db.session import Record
from whoswhere.db.view import View
from whoswhere.directory import places
from whoswhere.directory.filters import PlaceFilter
from whoswhere.directory.matching import has_identity
from whoswhere.directory.records import Findable
from whoswhere.lookup import given_names
from whoswhere.lookup.hits import SearchHit, Strength, best_of_each
from whoswhere.model import terms
from whoswhere.model.ids import Prefix
from whoswhere.model.terms import Closeness
from whoswhere.model.text import fold
from whoswhere.people import identities, people

# With fewer matches than this, all are fetched and sorted. With more, it is quicker to go down the most recently
# active until enough have matched.
MANY = 2_000

_HISTORIES = {
    Prefix.SPACE: "space_names",
    Prefix.CONTAINER: "container_names",
    Prefix.THREAD: "thread_names",
    Prefix.IDENTITY: "contact_names",
}
_RANGES = {
    Closeness.EXACT: "s.term = :sealed",
    Closeness.PREFIX: "s.term > :term AND s.term < :beyond AND s.term <> :sealed",
    Closeness.WORD: "s.term >= :term AND s.term < :beyond",
}

_TIERS = list(product(Closeness, (False, True)))

Among = Mapping[Prefix, Listing[Any]]


class _Candidate(Record):
    id: str
    name: str | None
    recency: int
    person_id: str
    handle: str | None
    other_names: str | None


def among(wanted: PlaceFilter) -> dict[Prefix, Listing[Any]]:
    """What a filter lets through. A person matches by their workspace or a container they were in, and never by
    what only a place has.
    """
    found: dict[Prefix, Listing[Any]] = {
        Prefix.SPACE: wanted.spaces(),
        Prefix.CONTAINER: wanted.containers(),
        Prefix.THREAD: wanted.threads(),
    }
    if wanted.kinds is None and wanted.statuses is None and not wanted.with_people:
        been = """EXISTS (SELECT 1 FROM {participants} p CROSS JOIN delivery_containers c
            WHERE p.entity_id = x.entity_id AND c.id = p.target_node AND c.%s)"""
        of_a_space = """x.space_id IN (
            SELECT space_id FROM {spaces} s WHERE s.platform = x.platform AND s.account_id = :account_id)"""
        found[Prefix.IDENTITY] = (
            identities.listing(wanted.platform, "{listed_contacts}")
            .where(f"{been % 'account_id = :account_id'} OR {of_a_space}", account_id=wanted.account_id)
            .where(f"x.space_id = :space_id OR {been % 'space_id = :space_id'}", space_id=wanted.space_id)
            .where("x.recency >= :active_since", active_since=wanted.active_since)
            .where(f"NOT {has_identity('x.person_id', 'mk.recency >= :quiet_since')}", quiet_since=wanted.quiet_since)
        )
        if wanted.text:
            found[Prefix.IDENTITY] = found[Prefix.IDENTITY].where(
                wanted.text.of_person("x.person_id")[0], **wanted.text.params
            )
    return found


async def search(view: View, text: str, listings: Among, first: int, by_contact: bool = False) -> list[SearchHit]:
    """`by_contact` is for callers who may read e-mail addresses and phone numbers."""
    text = text[:1000]
    if not (term := terms.term_for(text)) or not listings or not first:
        return []
    bounds = {"term": term, "sealed": term + terms.seal(text), "beyond": term + chr(0x10FFFF)}
    hits = await given_names.find(view, text, listings, bounds)
    if by_contact and Prefix.IDENTITY in listings:
        hits += await given_names.by_contact(view, text, listings[Prefix.IDENTITY])
    # Many names may match as far as the index goes, and no further.
    most = MANY if len(term) == terms.LONGEST_TERM else first
    find = _by_going_through if await view.is_small() else _by_index
    return best_of_each(hits + await find(view, text, listings, first, most, bounds))[:first]


async def _by_index(
    view: View, text: str, listings: Among, first: int, most: int, bounds: dict[str, str]
) -> list[SearchHit]:
    matching = {(tier, prefix): _matching(prefix, *tier) for tier in _TIERS for prefix in listings}
    counts = ", ".join(f"(SELECT COUNT(*) FROM (SELECT 1 {rows} LIMIT {MANY}) AS few)" for rows in matching.values())
    count_of = dict(zip(matching, (await view.rows(f"SELECT {counts}", **bounds))[0], strict=True))
    hits: list[SearchHit] = []
    found: dict[Prefix, set[str]] = {prefix: set() for prefix in listings}
    for tier in _TIERS:
        for prefix, listing in listings.items():
            if count := count_of[tier, prefix]:
                if count < MANY:  # adding 0 keeps the planner off the index of recency
                    owners = view.engine.is_one_of.format(f"SELECT s.owner {matching[tier, prefix]}")
                    rest = f"x.id {owners} ORDER BY x.recency + 0"
                else:
                    rest = f"(SELECT 1 {matching[tier, prefix]} AND s.owner = x.id LIMIT 1) = 1 ORDER BY x.recency"
                # More than is needed, as some will be found already.
                candidates = await _candidates(view, prefix, listing, rest, len(found[prefix]) + most, bounds)
                new = await _hits(view, prefix, candidates, text)
                hits += new
                found[prefix].update(hit.node.id for hit in new)
        if sum(map(len, found.values())) >= first:
            break
    return hits


async def _by_going_through(
    view: View, text: str, listings: Among, first: int, most: int, bounds: dict[str, str]
) -> list[SearchHit]:
    """Each thing in a small view is looked up in the index, whatever else that holds."""
    hits = []
    for prefix, listing in listings.items():
        cases = " ".join(f"WHEN {_on_shelf(prefix, *tier)} THEN {rank}" for rank, tier in enumerate(_TIERS))
        tier = f"(SELECT MIN(CASE {cases} END) FROM search_terms s WHERE s.owner = x.id)"
        rest = f"{tier} IS NOT NULL ORDER BY {tier}, x.recency + 0"
        hits += await _hits(view, prefix, await _candidates(view, prefix, listing, rest, most, bounds), text)
    return hits


def _on_shelf(prefix: str, closeness: Closeness, is_former: bool) -> str:
    return f"s.shelf = '{terms.shelf(prefix, closeness is not Closeness.WORD, is_former)}' AND {_RANGES[closeness]}"


def _matching(prefix: str, closeness: Closeness, is_former: bool) -> str:
    return f"FROM search_terms s WHERE {_on_shelf(prefix, closeness, is_former)}"


async def _candidates(
    view: View, prefix: Prefix, listing: Listing[Any], rest: str, most: int, bounds: dict[str, str]
) -> list[_Candidate]:
    """`rest` is a condition and an order, which ends with recency."""
    more, tie = "'' AS person_id, NULL AS handle, NULL AS other_names", "x.id"
    if prefix is Prefix.IDENTITY:
        more, tie = "x.person_id, x.handle, x.other_names", "x.sender_key"
    sql = f"SELECT x.id, x.name, x.recency, {more} {listing.source} AND {rest} DESC, {tie} DESC"
    spare = 10 if prefix is Prefix.IDENTITY else 0  # some will be identities of one person
    return await view.records(_Candidate, f"{sql} LIMIT {most + spare}", **listing.params, **bounds)


async def _hits(view: View, prefix: Prefix, candidates: Sequence[_Candidate], text: str) -> list[SearchHit]:
    """The index only proposes. Whole names, as far as the viewer may see them, decide."""
    if not candidates:
        return []
    owners = [candidate.id for candidate in candidates]
    history = places.name_listing(_HISTORIES[prefix])
    is_identity = prefix is Prefix.IDENTITY
    others = f" UNION ALL {places.name_listing('other_names').select}" if is_identity else ""
    histories = await view.records_each(history.record, history.select + others, owners)
    nodes = await (
        people.by_id(view, [each.person_id for each in candidates]) if is_identity else places.by_id(view, owners)
    )
    hits = []
    for candidate, node, records in zip(candidates, nodes, histories, strict=True):
        current = Findable(candidate.name, candidate.handle, candidate.other_names).names
        newest_first = sorted(records, key=lambda record: (record.last_seen, record.name), reverse=True)
        for name in dict.fromkeys(filter(None, [candidate.name, *sorted(current), *(r.name for r in newest_first)])):
            if node and (closeness := terms.closeness(name, text)) is not None:
                strength = Strength.NAME if fold(name) == fold(text) else Strength.ADORNED
                hits.append(SearchHit(node, name, name not in current, closeness, strength))
    return hits
