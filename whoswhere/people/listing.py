"""Lists of people, filtered and in any order.

Most people have one identity, and are listed from its row and its indexes. The totals of those who have several are
added up for each page.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from whoswhere.db.engine import ONCE, exists, row_by_row
from whoswhere.db.paging import Listing, Order, Page, Pageable, Window
from whoswhere.db.session import Record
from whoswhere.db.sorting import ByLabel, Joined, order_for
from whoswhere.db.view import View
from whoswhere.directory import matching, places
from whoswhere.directory.groups import GROUPS, UserGroup
from whoswhere.directory.matching import HAS_A_NAME, Text
from whoswhere.directory.records import Place, Space
from whoswhere.model.ids import Prefix
from whoswhere.model.sorting import LATEST_FIRST, OrderField, Sort
from whoswhere.people import people
from whoswhere.people.identities import SAME_ENTITY
from whoswhere.people.people import Person
from whoswhere.platforms.catalog import platform_named


class _Lead(Record):
    """A person, with the place in the usual order of their identity that comes first in it."""

    person_id: str
    recency: int
    sender_key: str


_BY_RECENCY = Order("people", {"recency": int, "sender_key": str})
_EVERYONE = Listing(
    _Lead,
    f"""SELECT e.person_id, k.recency, k.sender_key FROM {{listed_contacts}} k CROSS JOIN entities e
    WHERE {SAME_ENTITY} AND NOT EXISTS (
        SELECT 1 FROM entities sibling CROSS JOIN {{contacts}} other
        WHERE sibling.person_id = e.person_id AND other.entity_id = sibling.entity_id
            AND other.platform || '' = sibling.platform AND other.id <> k.id
            AND (other.recency, other.sender_key) > (k.recency, k.sender_key)
    )""",
    _BY_RECENCY,
)

# Each of these two is an index's own expression.
_HAS_SEVERAL = "COALESCE(merged_into, came_with_several) IS NOT NULL"
_LABEL_KEY = "COALESCE(k.name_key, lower(NULLIF(k.handle, '')), lower(k.sender_id))"

_OF_ONE = f"""SELECT e.person_id, k.recency, k.sender_key, k.first_seen, k.message_count, {_LABEL_KEY} AS name_key,
    k.id AS identity_id, k.entity_id, k.platform, k.space_id, k.is_bot, k.is_active, k.is_guest FROM"""
# Candidates may be given by the ids of people or of identities, whichever are nearer to hand.
_OF_THE_FEW = f"""{_OF_ONE} {{contacts}} k CROSS JOIN entities e WHERE k.id = ANY(:few) AND {SAME_ENTITY}
    UNION ALL {_OF_ONE} entities e CROSS JOIN {{contacts}} k
    WHERE e.person_id = ANY(:few) AND {SAME_ENTITY} AND k.id <> ALL(:few) {ONCE}"""
_LISTED = """SELECT e.person_id FROM %s group_members p CROSS JOIN entities e
    WHERE p.target_node = %s AND e.entity_id = p.entity_id AND e.platform = p.platform"""
_KEY_OF_THE_LEAD = f"substr(MAX(CAST(k.recency + {2 * 10**15} AS TEXT) || k.sender_key), 17)"
_NEWEST_NAME = f"""(SELECT k.name_key FROM entities e CROSS JOIN {{contacts}} k
    WHERE e.person_id = x.person_id AND {SAME_ENTITY} AND k.sender_name IS NOT NULL
        AND NOT EXISTS (SELECT 1 FROM people WHERE root_id = x.person_id AND {HAS_A_NAME})
    ORDER BY k.sender_name_seen DESC, k.sender_name DESC LIMIT 1)"""


@dataclass(frozen=True)
class PersonFilter:
    text: Text | None = None
    platform: str | None = None
    tag: str | None = None
    is_bot: bool | None = None
    is_verified: bool | None = None
    active_since: int | None = None
    present_in: tuple[str, ...] = ()


ANYONE = PersonFilter()


async def page(view: View, window: Window, wanted: PersonFilter = ANYONE, sort: Sort = LATEST_FIRST) -> Page[Person]:
    is_plain = wanted == ANYONE and sort == LATEST_FIRST
    listing = _EVERYONE if is_plain else _filtered(wanted, await _where(view, wanted), sort)
    return (await _as_people(view, [await listing.page(view, window)]))[0]


async def members(
    view: View, spaces: Sequence[Space | UserGroup], window: Window, wanted: PersonFilter, sort: Sort
) -> list[Page[Person]]:
    """Each space or user group is read on its own, as the best way to do that depends on how many it has."""
    also_in = await _where(view, wanted)
    distinct = {space.id: space for space in spaces}
    pages = [await _filtered(wanted, [*also_in, space], sort).page(view, window) for space in distinct.values()]
    found = dict(zip(distinct, await _as_people(view, pages), strict=True))
    return [found[space.id] for space in spaces]


async def _where(view: View, wanted: PersonFilter) -> list[Place | UserGroup | None]:
    groups = await GROUPS.by_id(view, [node for node in wanted.present_in if node.startswith(Prefix.GROUP)])
    found = zip(wanted.present_in, await places.by_id(view, wanted.present_in), strict=True)
    return [place or groups.get(node) for node, place in found]


def label_key_sql(person: str) -> str:
    """NULL unless the person's label is that of their one identity."""
    return f"""(SELECT {_LABEL_KEY} FROM entities e CROSS JOIN contacts k
        WHERE e.person_id = {person} AND {SAME_ENTITY} AND {_is_simple(person, OrderField.NAME)})"""


def label_key_of_sender_sql(sender_key: str) -> str:
    """Likewise, and NULL if the viewer does not see them."""
    return f"""(SELECT {_LABEL_KEY} FROM {{contacts}} k CROSS JOIN entities e
        WHERE k.sender_key = {sender_key} AND {SAME_ENTITY} AND {_is_simple("e.person_id", OrderField.NAME)})"""


async def labels(view: View, person_ids: list[str]) -> list[str]:
    return [person.label if person else "" for person in await people.by_id(view, person_ids)]


async def _labels_of_leads(view: View, leads: list[_Lead]) -> list[str]:
    return await labels(view, [lead.person_id for lead in leads])


def _exceptions(field: OrderField) -> list[str]:
    """Conditions on a row of people, whose survivor cannot then be placed by one identity's row."""
    return [_HAS_SEVERAL, HAS_A_NAME] if field is OrderField.NAME else [_HAS_SEVERAL]


def _is_simple(person: str, field: OrderField) -> str:
    return " AND ".join(
        f"NOT {exists(f'FROM people WHERE root_id = {person} AND {each}')}" for each in _exceptions(field)
    )


def _filtered(wanted: PersonFilter, present_in: list[Place | UserGroup | None], sort: Sort) -> Pageable[Any]:
    simple = Listing(
        _Lead,
        f"{_OF_ONE} {{listed_contacts}} k CROSS JOIN entities e WHERE {SAME_ENTITY}",
        _BY_RECENCY,
        from_ids=_OF_THE_FEW,
    )
    roots = " UNION ".join(
        f"SELECT DISTINCT root_id FROM people WHERE root_id > '' AND {each}" for each in _exceptions(sort.field)
    )
    others = Listing(
        _Lead,
        f"""SELECT r.root_id AS person_id, MAX(k.recency) AS recency, {_KEY_OF_THE_LEAD} AS sender_key,
            MIN(k.first_seen) AS first_seen, CAST(SUM(k.message_count) AS BIGINT) AS message_count
        FROM ({roots}) AS r CROSS JOIN entities e CROSS JOIN {{contacts}} k
        WHERE e.person_id = r.root_id AND {SAME_ENTITY} GROUP BY r.root_id {ONCE}""",
        _BY_RECENCY,
    )
    for of_one, of_several, candidates, params in _conditions(wanted, present_in):
        simple, others = simple.where(of_one, candidates, **params), others.where(of_several, **params)
    simple, order = simple.where(_is_simple("x.person_id", sort.field)), order_for(sort, _BY_RECENCY)
    if sort == LATEST_FIRST:
        return Joined(order, [simple, others])
    simple = replace(simple.sorted_by(f"x.{sort.field}", order), walks=sort.field is not LATEST_FIRST.field)
    if sort.field is OrderField.NAME:
        return Joined(order, [simple, ByLabel.of(others.sorted_by(_NEWEST_NAME, order), _labels_of_leads)])
    return Joined(order, [simple, others.sorted_by(f"x.{sort.field}", order)])


class _Condition(NamedTuple):
    of_one: str
    """On the row of a person's only identity."""
    of_several: str
    candidates: str | None
    params: dict[str, Any]

    @classmethod
    def of_person(cls, condition: str, candidates: str | None, **params: Any) -> "_Condition":
        return cls(condition, condition, candidates, params)

    @classmethod
    def of_any_identity(
        cls, condition: Callable[[str], str], candidates: str | None = None, **params: Any
    ) -> "_Condition":
        """`condition` takes the alias of a contact."""
        holders = f"SELECT k.id FROM contacts k WHERE {condition('k')}"
        return cls(condition("x"), matching.has_identity("x.person_id", condition("mk")), candidates or holders, params)


def _conditions(wanted: PersonFilter, present_in: list[Place | UserGroup | None]) -> Iterator[_Condition]:
    """Those likeliest to match few come first."""
    if wanted.tag is not None:
        tagged = (
            "FROM people f CROSS JOIN {tags} t WHERE f.root_id = x.person_id AND t.person_id = f.id AND t.tag = :tag"
        )
        holders = "SELECT f.root_id FROM tags t CROSS JOIN people f WHERE t.tag = :tag AND f.id = t.person_id"
        yield _Condition.of_person(f"EXISTS (SELECT 1 {tagged})", holders, tag=wanted.tag)
    if wanted.is_verified is not None:
        has_id = exists("FROM people f WHERE f.root_id = x.person_id AND f.persistent_id || '' IS NOT NULL")
        verified = "SELECT root_id FROM people WHERE persistent_id > ''"
        yield (
            _Condition.of_person(has_id, verified)
            if wanted.is_verified
            else _Condition.of_person(f"NOT {has_id}", None)
        )
    if wanted.is_bot is not None:
        bots = _Condition.of_any_identity("{}.is_bot = 1".format)
        if not wanted.is_bot:
            bots = bots._replace(of_one=row_by_row("COALESCE(x.is_bot, 0) = 0"), candidates=None)
        yield bots._replace(of_several=matching.is_bot("x.person_id", wanted.is_bot))
    if wanted.text:
        of_one = wanted.text.of_one("x.identity_id")
        yield _Condition(of_one, *wanted.text.of_person("x.person_id"), wanted.text.params)
    for number, place in enumerate(present_in):
        yield from _presence(place, f"place{number}") if place else [_Condition.of_person("FALSE", None)]
    if wanted.platform is not None:
        yield _Condition.of_any_identity("{}.platform = :platform".format, platform=wanted.platform)
    if wanted.active_since is not None:
        yield _Condition.of_any_identity("{}.recency >= :active_since".format, active_since=wanted.active_since)


def _presence(place: Place | UserGroup, name: str) -> list[_Condition]:
    if isinstance(place, UserGroup):
        is_in = partial(matching.is_in_group, group_node=f":{name}")
        return [_Condition.of_any_identity(is_in, _LISTED % ("", f":{name}"), **{name: place.id})]
    there = """SELECT e.person_id FROM %s delivery_container_participants p CROSS JOIN entities e
        WHERE p.target_node = %s AND p.state = 'present' AND e.entity_id = p.entity_id AND e.platform = p.platform"""
    if not isinstance(place, Space):
        is_present = f"{matching.state_in('x.person_id', f':{name}')} = 'present'"
        return [_Condition.of_person(is_present, there % ("", f":{name}"), **{name: place.id})]
    belongs = platform_named(place.platform).senders_belong_to_a_space
    names = (name, f"{name}_platform", f"{name}_id")
    in_a_container = there % ("delivery_containers c CROSS JOIN", f"c.id AND c.space_node = :{name}")
    listed = _LISTED % ("user_groups g CROSS JOIN", f"g.id AND g.space_node = :{name} AND g.group_id = g.space_id")
    is_member = _Condition.of_any_identity(
        lambda contact: matching.is_member(contact, f":{names[0]}", f":{names[1]}", f":{names[2]}", belongs),
        None if belongs else f"{listed} UNION ALL {in_a_container}",
        **dict(zip(names, (place.id, place.platform, place.space_id), strict=True)),
    )
    # Set apart, this much is answered by an order's index, and others' rows are never read.
    is_of_the_space = _Condition(row_by_row(f"x.space_id = :{names[2]}"), "TRUE", None, {})
    return [is_of_the_space, is_member] if belongs else [is_member]


async def _as_people(view: View, pages: list[Page[Any]]) -> list[Page[Person]]:
    leads = [lead for page in pages for lead in page.nodes]
    found = dict(zip(map(id, leads), await people.by_id(view, [lead.person_id for lead in leads]), strict=True))

    def placed(lead: Any, person: Person) -> Person:
        """A message that arrived between the two reads must not move the cursor."""
        return replace(
            person, recency=lead.recency, sender_key=lead.sender_key, sort_key=getattr(lead, "sort_key", None)
        )

    return [
        replace(page, nodes=[placed(lead, person) for lead in page.nodes if (person := found[id(lead)])])
        for page in pages
    ]
