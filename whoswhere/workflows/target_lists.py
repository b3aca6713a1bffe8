"""Turning the change log into what keeps one client's list of targets current."""

from dataclasses import dataclass

from whoswhere.db.view import View
from whoswhere.directory.filters import PlaceFilter
from whoswhere.logs import feed
from whoswhere.logs.feed import Change, ChangeKind, CursorExpired, InnerKind

MOST_REGROUPED = 2_000

_OF_TARGETS = (ChangeKind.TARGET_UPDATED, ChangeKind.TARGET_REMOVED, InnerKind.TARGET_TOUCHED)
_REGROUPINGS = (ChangeKind.PEOPLE_MERGED, ChangeKind.MERGE_UNDONE, ChangeKind.IDENTITY_SPLIT)
_IS_ASKED_FOR = """SELECT 1 FROM {people} asked CROSS JOIN people f
    WHERE asked.id IN (SELECT id FROM people WHERE id = ANY(:asked) OR persistent_id = ANY(:asked))
        AND f.root_id = asked.root_id AND f.id || '' = ANY(:regrouped)"""


@dataclass(frozen=True)
class TargetChange:
    """Whether the target is in the list is decided when this is delivered, so the last word on it is always true."""

    seq: int
    cursor: str
    id: str
    wanted: PlaceFilter
    may_have_left: bool = False


async def updates(wanted: PlaceFilter, view: View, entries: list[Change]) -> list[TargetChange]:
    """What is new to the list, renamed or written in."""
    seen = [each for each in await feed.visible(view, entries) if each.kind == ChangeKind.TARGET_UPDATED]
    return await _listed(wanted, view, [TargetChange(each.seq, each.cursor, each.node_id, wanted) for each in seen])


async def changes(wanted: PlaceFilter, view: View, entries: list[Change]) -> list[TargetChange]:
    """All that enters the list, changes in it, or leaves it."""
    seen, found = {each.seq for each in await feed.visible(view, entries)}, []
    for each in entries:
        if each.kind in _OF_TARGETS and each.seq in seen:
            may_have_left = each.kind == ChangeKind.TARGET_REMOVED or bool(each.audience or each.detail("refiled"))
            found.append(
                TargetChange(each.seq, each.cursor, each.node_id, wanted, may_have_left or wanted.is_easily_left)
            )
        elif each.kind in _REGROUPINGS:
            found += await _regrouped(wanted, view, each)
    return await _listed(wanted, view, found)


async def _listed(wanted: PlaceFilter, view: View, found: list[TargetChange]) -> list[TargetChange]:
    listed = await wanted.targets().by_id(view, [each.id for each in found])
    return [each for each in found if each.id in listed or each.may_have_left]


async def _regrouped(wanted: PlaceFilter, view: View, entry: Change) -> list[TargetChange]:
    """The targets in which participants changed person. They are found here, so a merge costs the same for anyone."""
    regrouped = {person for _, *both in (move[:3] for move in entry.detail("moves")) for person in both if person}
    if wanted.with_people and await view.value(_IS_ASKED_FOR, asked=wanted.with_people, regrouped=regrouped):
        raise CursorExpired  # the filter itself now means other people
    nodes = await view.column(
        f"""SELECT DISTINCT p.target_node FROM contacts k CROSS JOIN {{participants}} p
        WHERE k.id = ANY(:moved) AND p.entity_id = k.entity_id AND p.platform || '' = k.platform
        LIMIT {MOST_REGROUPED + 1}""",
        moved=[identity for identity, before, after, *_ in entry.detail("moves") if before != after],
    )
    if len(nodes) > MOST_REGROUPED:
        raise CursorExpired
    listed = sorted(await wanted.targets().by_id(view, nodes))
    # Until the last of them, the cursor stays before the entry, so a client that is cut off is sent them all again.
    before = f"{entry.cursor.partition('.')[0]}.{entry.seq - 1}"
    return [TargetChange(entry.seq, entry.cursor if node == listed[-1] else before, node, wanted) for node in listed]
