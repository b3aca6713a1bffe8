"""Reading who is in a target.

Rows are stored by entity, and a merge rewrites none of them. So a person with several entities in one target is listed
at the row that sorts first, and the others are summed into it here.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from whoswhere.db.paging import Listing, Order, Page, Window
from whoswhere.db.view import View
from whoswhere.directory.presence import WAS_PRESENT
from whoswhere.directory.records import MembershipEvent, Participant
from whoswhere.model.events import MembershipAction, newest_state

_OF_CONTACT = "(SELECT MAX(k.%s) FROM contacts k WHERE k.entity_id = p.entity_id AND k.platform = p.platform)"
# A roster gives no names, so whoever has used none here has their own.
_COLUMNS = f"""p.target_node, e.person_id, p.tiebreak, p.last_avatar_url AS avatar_url,
    COALESCE(p.last_sender_name, {_OF_CONTACT % "sender_name"}) AS name,
    p.state, e.has_siblings, p.first_seen, p.last_seen, p.recency, p.message_count"""
_LONG_AGO = 2**50  # taken from the time of their own name, so that any used here is newer
_SAME_ENTITY = "e.entity_id = p.entity_id AND e.platform = p.platform"
_SORTS_FIRST = """(e.has_siblings = 0 OR NOT EXISTS (
    SELECT 1 FROM entities sibling CROSS JOIN {participants} other
    WHERE sibling.person_id = e.person_id AND sibling.platform = e.platform
        AND other.entity_id = sibling.entity_id AND other.target_node = p.target_node
        AND (other.recency, other.tiebreak) > (p.recency, p.tiebreak)
))"""

_OF_TARGET = Listing(
    Participant,
    f"""SELECT {_COLUMNS} FROM {{participants}} p CROSS JOIN entities e
    WHERE p.target_node = parent.value AND {_SAME_ENTITY} AND {_SORTS_FIRST}""",
    Order("participants", {"recency": int, "tiebreak": int}),
)
_OF_PERSON = replace(
    _OF_TARGET,
    select=f"""SELECT {_COLUMNS} FROM entities e CROSS JOIN {{participants}} p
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


class _Share(Participant):
    """One entity's part of a participant, with the times that decide whose values are current."""

    name_seen: int | None
    avatar_url_seen: int | None
    state_seen: int


async def of_targets(
    view: View, targets: Sequence[str], window: Window, present_at: int | None = None
) -> list[Page[Participant]]:
    return await _summed(view, await _OF_TARGET.where(WAS_PRESENT, at=present_at).pages(view, targets, window))


async def of_people(view: View, people: Sequence[str], window: Window) -> list[Page[Participant]]:
    return await _summed(view, await _OF_PERSON.pages(view, people, window))


async def _summed(view: View, pages: list[Page[Participant]]) -> list[Page[Participant]]:
    merged = [participant for page in pages for participant in page.nodes if participant.has_siblings]
    if not merged:
        return pages
    shares: dict[tuple[str, str], list[_Share]] = defaultdict(list)
    for share in await view.records(
        _Share,
        f"""SELECT {_COLUMNS}, p.last_avatar_url_seen AS avatar_url_seen, p.state_seen,
            COALESCE(p.last_sender_name_seen, {_OF_CONTACT % "sender_name_seen"} - {_LONG_AGO}) AS name_seen
        FROM entities e CROSS JOIN {{participants}} p
        WHERE e.person_id = ANY(:people) AND {_SAME_ENTITY} AND p.target_node || '' = ANY(:targets)""",
        people={participant.person_id for participant in merged},
        targets={participant.target_node for participant in merged},
    ):
        shares[share.target_node, share.person_id].append(share)
    for participant in merged:
        if theirs := shares[participant.target_node, participant.person_id]:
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
