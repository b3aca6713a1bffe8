"""Reading who is in a target.

Rows are stored by entity, and a merge rewrites none of them. So a person with several entities in one target is listed
at the row that sorts first, and the others are summed into it here.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from whoswhere.db.engine import looked_up
from whoswhere.db.paging import Listing, Order, Page, Window
from whoswhere.db.session import with_only
from whoswhere.db.view import View
from whoswhere.directory import matching
from whoswhere.directory.matching import Text
from whoswhere.directory.presence import WAS_PRESENT
from whoswhere.directory.records import MembershipEvent, Participant
from whoswhere.model.events import MembershipAction, newest_state
from whoswhere.model.sorting import OrderField

_OF_CONTACT = "(SELECT MAX(k.%s) FROM contacts k WHERE k.entity_id = p.entity_id AND k.platform = p.platform)"
# A roster gives no names, so whoever has used none here has their own.
_COLUMNS = f"""p.target_node, p.entity_id, p.platform, p.tiebreak, p.last_avatar_url AS avatar_url,
    COALESCE(p.last_sender_name, {_OF_CONTACT % "sender_name"}) AS name,
    p.state, p.first_seen, p.last_seen, p.recency, p.message_count,
    CASE WHEN e.has_siblings = 1 THEN e.person_id END AS summed_for"""
_LONG_AGO = 2**50  # taken from the time of their own name, so that any used here is newer
_SAME_ENTITY = "e.entity_id = p.entity_id AND e.platform = p.platform || ''"  # not by the index of platforms
_SORTS_FIRST = """(COALESCE(e.has_siblings, 0) = 0 OR NOT EXISTS (
    SELECT 1 FROM entities sibling CROSS JOIN {participants} other
    WHERE sibling.person_id = e.person_id AND sibling.platform = e.platform
        AND other.entity_id = sibling.entity_id AND other.target_node = p.target_node
        AND (other.recency, other.tiebreak) > (p.recency, p.tiebreak)
))"""

# Whose each one is, is looked up only for a filter or an order. That would be half the cost of the plain list.
OF_TARGET = Listing(
    Participant,
    f"""SELECT {_COLUMNS}, (SELECT e.person_id FROM entities e WHERE {_SAME_ENTITY}) AS person_id
    FROM {{participants}} p {looked_up("entities", "e", f"{_SAME_ENTITY} AND e.has_siblings = 1", is_optional=True)}
    WHERE p.target_node = parent.value AND {_SORTS_FIRST}""",
    Order("participants", {"recency": int, "tiebreak": int}),
)
OF_PERSON = replace(
    OF_TARGET,
    select=f"""SELECT {_COLUMNS}, e.person_id FROM entities e CROSS JOIN {{participants}} p
    WHERE e.person_id = parent.value AND {_SAME_ENTITY} AND {_SORTS_FIRST}""",
    order=Order("participations", {"recency": int, "target_node": str}),
)

# An adopted file may hold actions that we have no word for. They stay in the table.
MEMBERSHIP_OF_TARGET = Listing(
    MembershipEvent,
    """SELECT p.id, e.person_id, p.action, p.occurred_at FROM {membership} p CROSS JOIN entities e
    WHERE p.target_node = parent.value AND """
    + _SAME_ENTITY,
    Order("membership", {"occurred_at": int, "id": str}),
).where("x.action = ANY(:actions)", actions=tuple(MembershipAction))


_COLUMN_FOR = {
    "name": "name",
    "avatarUrl": "avatar_url",
    "state": "state",
    "firstSeen": "first_seen",
    "lastSeen": "last_seen",
    "lastMessageAt": "recency",
    "messageCount": "message_count",
    "__typename": "summed_for",
}


class _Share(Participant):
    """One entity's part of a participant, with the times that decide whose values are current."""

    name_seen: int | None
    avatar_url_seen: int | None
    state_seen: int


@dataclass(frozen=True)
class ParticipantFilter:
    text: Text | None = None
    states: tuple[str, ...] | None = None
    is_bot: bool | None = None
    active_since: int | None = None
    present_at: int | None = None

    def of_targets(self) -> Listing[Participant]:
        state = (
            f"CASE WHEN x.summed_for IS NULL THEN x.state ELSE {matching.state_in('x.person_id', 'x.target_node')} END"
        )
        listing = OF_TARGET.where(f"{state} = ANY(:states)", states=self.states)
        listing = listing.where("x.recency >= :active_since", active_since=self.active_since)
        if self.is_bot is not None:
            listing = listing.where(matching.is_bot("x.person_id", self.is_bot))
        if self.text:
            listing = listing.where(*self.text.of_person("x.person_id"), **self.text.params)
        return listing.where(WAS_PRESENT, at=self.present_at)


def total_sql(field: OrderField) -> str:
    """A column of the participant `x`, as `summed` will leave it."""
    if not (total := {OrderField.MESSAGE_COUNT: "SUM", OrderField.FIRST_SEEN: "MIN"}.get(field)):
        return f"x.{field}"
    theirs = f"SELECT CAST({total}(r.{field}) AS BIGINT) {matching.rows_in('x.person_id', 'x.target_node')}"
    return f"CASE WHEN x.summed_for IS NULL THEN x.{field} ELSE ({theirs}) END"


def only_what_is_shown(of_targets: Listing[Participant], window: Window) -> Listing[Participant]:
    """They are most of the rows of a deep answer, and most of a row is for finding its person and its place."""
    if window.shown is None or not window.shown <= _COLUMN_FOR.keys():
        return of_targets
    columns = frozenset({"summed_for", *(_COLUMN_FOR[field] for field in window.shown)})
    return replace(of_targets, record=with_only(Participant, columns))


async def of_targets(view: View, targets: Sequence[str], window: Window) -> list[Page[Participant]]:
    return await summed(view, await OF_TARGET.pages(view, targets, window))


async def person_ids(view: View, found: Sequence[Participant]) -> list[str]:
    return await owners_of(view, [(each.entity_id, each.platform) for each in found])


async def owners_of(view: View, entities: Sequence[tuple[str, str]]) -> list[str]:
    """Each is an entity id and its platform."""
    sql = "SELECT entity_id, platform, person_id FROM entities WHERE entity_id = ANY(:ids)"
    owners = {(row[0], row[1]): row[2] for row in await view.rows(sql, ids={entity_id for entity_id, _ in entities})}
    return [owners.get(entity, "") for entity in entities]


async def summed(view: View, pages: list[Page[Participant]]) -> list[Page[Participant]]:
    in_pages = [(participant, page) for page in pages for participant in page.nodes if participant.summed_for]
    if not (merged := [participant for participant, _ in in_pages]):
        return pages
    for participant, page in in_pages:
        participant.target_node = participant.target_node or page.key  # if it was not read
    shares: dict[tuple[str, str | None], list[_Share]] = defaultdict(list)
    for share in await view.records(
        _Share,
        f"""SELECT {_COLUMNS}, p.last_avatar_url_seen AS avatar_url_seen, p.state_seen,
            COALESCE(p.last_sender_name_seen, {_OF_CONTACT % "sender_name_seen"} - {_LONG_AGO}) AS name_seen
        FROM entities e CROSS JOIN {{participants}} p
        WHERE e.person_id = ANY(:people) AND {_SAME_ENTITY} AND p.target_node || '' = ANY(:targets)""",
        people={participant.summed_for for participant in merged},
        targets={participant.target_node for participant in merged},
    ):
        shares[share.target_node, share.summed_for].append(share)
    for participant in merged:
        if theirs := shares[participant.target_node, participant.summed_for]:
            participant.first_seen = min(share.first_seen for share in theirs)
            participant.last_seen = max(share.last_seen for share in theirs)
            participant.message_count = sum(share.message_count for share in theirs)
            participant.name, participant.avatar_url = newest(theirs, "name"), newest(theirs, "avatar_url")
            participant.state = newest_state((share.state_seen, share.state) for share in theirs)
    return pages


def newest(records: Sequence[Any], field: str) -> Any:
    """Of several records' values for `field`, the one stated last, by its `<field>_seen`."""
    stated = [(getattr(record, f"{field}_seen"), getattr(record, field)) for record in records]
    return max((pair for pair in stated if pair[1] is not None), default=(None, None))[1]
