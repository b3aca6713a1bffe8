"""Lists of places and participants in any order. That by name needs labels, which is why they are here."""

from collections.abc import Sequence
from typing import Any

from whoswhere.db.paging import Listing, Page, Pageable, Window
from whoswhere.db.sorting import in_order
from whoswhere.db.view import View
from whoswhere.directory import participants, places
from whoswhere.directory.filters import PlaceFilter
from whoswhere.directory.participants import ParticipantFilter
from whoswhere.directory.records import Participant
from whoswhere.lookup import labels
from whoswhere.model.sorting import LATEST_FIRST, OrderField, Sort
from whoswhere.people import listing as people

_NAME_OF_THE_TARGET = """COALESCE((SELECT name_key FROM delivery_containers WHERE id = x.target_node),
    (SELECT name_key FROM delivery_threads WHERE id = x.target_node))"""


def of_places(listing: Listing[Any], sort: Sort) -> Pageable[Any]:
    return in_order(listing, sort, labels.of, slower_key=labels.KEY_OF_A_DM)


async def participants_of(
    view: View, targets: Sequence[str], window: Window, wanted: ParticipantFilter, sort: Sort
) -> list[Page[Participant]]:
    """By name, they go by the labels of the people."""
    rows = participants.only_what_is_shown(wanted.of_targets(), window) if sort == LATEST_FIRST else wanted.of_targets()
    key = people.label_key_sql("x.person_id") if sort.field is OrderField.NAME else participants.total_sql(sort.field)
    listing = in_order(rows, sort, _labels_of_people, key)
    return await participants.summed(view, await listing.pages(view, targets, window))


async def participations_of(
    view: View, person_ids: Sequence[str], window: Window, wanted: PlaceFilter, sort: Sort
) -> list[Page[Participant]]:
    """The filter is on their targets, and by name they go by those targets' labels."""
    key = _NAME_OF_THE_TARGET if sort.field is OrderField.NAME else participants.total_sql(sort.field)
    listing = in_order(wanted.of_target(participants.OF_PERSON), sort, _labels_of_targets, key)
    return await participants.summed(view, await listing.pages(view, person_ids, window))


async def _labels_of_people(view: View, rows: list[Participant]) -> list[str]:
    return await people.labels(view, await participants.person_ids(view, rows))


async def _labels_of_targets(view: View, rows: list[Participant]) -> list[str]:
    targets = list(filter(None, await places.by_id(view, list({row.target_node for row in rows}))))
    found = dict(zip((target.id for target in targets), await labels.of(view, targets), strict=True))
    return [found.get(row.target_node, "") for row in rows]
