"""What a folded batch changes of what is stored, and the feed's entries for that."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from whoswhere.db import Transaction
from whoswhere.db.session import Record
from whoswhere.directory.fold import Dated, Fold, Touch
from whoswhere.directory.records import Enrolled
from whoswhere.directory.tables import MembershipRow
from whoswhere.logs.feed import REFILED, ChangeKind, Entry, InnerKind
from whoswhere.model.events import PlaceStatus
from whoswhere.model.ids import Prefix
from whoswhere.model.senders import Sender
from whoswhere.model.times import NEVER

_PLACES = """SELECT id, current_name AS name, current_name_seen AS name_seen, recency, status, status_seen, {}
    FROM {} WHERE id = ANY(:{})"""
_NO_PRIVACY = "NULL AS is_private, NULL AS is_private_seen"
_STORED = " UNION ALL ".join(
    [
        _PLACES.format("is_private, is_private_seen", "delivery_threads", Prefix.THREAD),
        _PLACES.format(_NO_PRIVACY, "delivery_containers", Prefix.CONTAINER),
        _PLACES.format(_NO_PRIVACY, "delivery_spaces", Prefix.SPACE),
    ]
)
_CONTAINERS = """SELECT c.*, EXISTS (
    SELECT 1 FROM delivery_threads t WHERE t.container_node = c.id AND t.is_private = 1
) AS has_private_threads FROM delivery_containers c WHERE c.id = ANY(:ids)"""


class _Place(Record):
    id: str
    name: str | None
    name_seen: int | None
    recency: int
    status: str | None
    status_seen: int | None
    is_private: bool | None
    is_private_seen: int | None


class _Container(Record):
    id: str
    container_kind: str
    container_kind_seen: int | None
    space_id: str
    space_id_seen: int | None
    moved_to: str | None
    moved_to_seen: int | None
    metadata_json: str | None
    metadata_json_seen: int | None
    status: str | None
    status_seen: int | None
    is_private: bool | None
    is_private_seen: int | None
    topic: str | None
    topic_seen: int | None
    spelling: str | None
    spelling_seen: int | None
    own_recency: int | None
    conversation: str | None
    has_private_threads: bool


@dataclass
class Effects:
    fold: Fold
    before: Mapping[str, _Place]
    _containers: dict[str, _Container]

    @classmethod
    async def of(cls, tx: Transaction, fold: Fold) -> "Effects":
        """Call it before the batch is written."""
        prefixes = (Prefix.SPACE, Prefix.CONTAINER, Prefix.THREAD)
        nodes = {prefix.value: [node for node in fold.places if node.startswith(prefix)] for prefix in prefixes}
        stored = {place.id: place for place in await tx.records(_Place, _STORED, **nodes)}
        containers = await tx.records(_Container, _CONTAINERS, ids=list(fold.containers))
        return cls(fold, stored, {each.id: each for each in containers})

    @cached_property
    def new_containers(self) -> list[str]:
        return [node for node in self.fold.containers if node not in self.before]

    @cached_property
    def refiled(self) -> set[str]:
        """The containers that change kind or space, and so the filters that they and their threads match."""
        return {
            old.id
            for old in self._containers.values()
            if _replaces(self.fold.containers[old.id].kind, old.container_kind, old.container_kind_seen)
            or _replaces(self.fold.containers[old.id].space_id, old.space_id, old.space_id_seen)
        }

    @cached_property
    def moved(self) -> set[str]:
        """Both ends of each new move."""
        stored = {old.id: (old.moved_to, old.moved_to_seen) for old in self._containers.values()}
        return {
            end
            for node, touch in self.fold.containers.items()
            if touch.moved_to_node and _replaces(touch.moved_to, *stored.get(node, (None, None)))
            for end in (node, touch.moved_to_node)
        }

    @cached_property
    def opened_or_closed(self) -> set[str]:
        """The containers of the threads that become private, or cease to be."""
        return {
            node
            for node, touch in self.fold.containers.items()
            for thread, privacy in touch.threads.items()
            if privacy[0] is not None
            and (
                _replaces(privacy, old.is_private, old.is_private_seen)
                if (old := self.before.get(thread)) and old.is_private_seen is not None
                else old or node in self.threaded_and_moved
            )
        }

    @cached_property
    def threaded_and_moved(self) -> set[str]:
        """The containers in which threads are touched that may have twins under another id."""
        return {
            old.id for old in self._containers.values() if old.conversation and self.fold.containers[old.id].threads
        }

    @cached_property
    def restated(self) -> set[str]:
        """The spaces and containers whose status may change, and with it that of all below them."""
        return self.moved | {
            node
            for node, old in self.before.items()
            if not node.startswith(Prefix.THREAD) and self._may_change_status(old, self.fold.places[node])
        }

    def _may_change_status(self, old: _Place, touch: Touch) -> bool:
        if old.status in (None, PlaceStatus.ACTIVE):
            return touch.status[0] not in (None, PlaceStatus.ACTIVE)
        seen = old.status_seen or 0
        was_revived = old.recency > seen
        is_restated = touch.status[0] is not None and (was_revived or touch.status[0] != old.status)
        return is_restated or (touch.recency > seen and not was_revived)

    def is_private(self, thread: str, container: str) -> bool:
        """Before the batch, or by its word."""
        old = self.before.get(thread)
        return bool(self.fold.containers[container].threads[thread][0] or (old and old.is_private))

    def entries(self, enrolled: Mapping[Sender, Enrolled], membership: list[MembershipRow]) -> list[Entry]:
        renamed = [node for node, old in self.before.items() if old.name and self._is_renamed(old)]
        for sender, named in self.fold.senders.items():
            known = enrolled[sender]
            if known.name and _replaces((named.name, named.name_seen), known.name, known.name_seen):
                renamed.append(known.id)
        found = [Entry(ChangeKind.RENAMED, node) for node in renamed]
        for member in sorted(membership, key=lambda member: member.occurred_at):
            detail = {"action": member.action, "entity": member.entity_id, "platform": member.platform}
            found.append(Entry(ChangeKind.MEMBERSHIP_CHANGED, member.target_node, detail))
        for node in sorted(self.fold.containers, key=self._recency):
            touch = self.fold.containers[node]
            found += [Entry(self._kind(thread), thread) for thread in sorted(touch.threads, key=self._recency)]
            if node in self.refiled:
                found.append(Entry(ChangeKind.TARGET_UPDATED, node, REFILED))
            else:
                kind = ChangeKind.TARGET_UPDATED if self._is_newer_to_outsiders(node) else self._kind(node)
                found.append(Entry(kind, node, span=len(touch.threads) if self._only_threads_change(node) else None))
        return found

    def _only_threads_change(self, node: str) -> bool:
        touch, old = self.fold.containers[node], self._containers.get(node)
        if not old or touch.own_recency is not None or node in self.moved or self._is_renamed(self.before[node]):
            return False
        details = touch.details.items()
        return node not in self.restated and not any(
            _replaces(offered, getattr(old, name), getattr(old, f"{name}_seen")) for name, offered in details
        )

    def _is_newer_to_outsiders(self, node: str) -> bool:
        """The container's last message may be in a thread that they do not see."""
        touch, old = self.fold.containers[node], self._containers.get(node)
        if not old or not old.has_private_threads:
            return False
        in_a_thread = ChangeKind.TARGET_UPDATED in map(self._kind, touch.threads)
        return in_a_thread or (touch.own_recency or NEVER) > (old.own_recency or NEVER)

    def _kind(self, node: str) -> ChangeKind | InnerKind:
        """Old messages change no name and no lastMessageAt, so a backfill updates nothing."""
        old = self.before.get(node)
        is_updated = not old or self.fold.places[node].recency > old.recency or self._is_renamed(old)
        return ChangeKind.TARGET_UPDATED if is_updated else InnerKind.TARGET_TOUCHED

    def _is_renamed(self, old: _Place) -> bool:
        touch = self.fold.places[old.id]
        return _replaces((touch.name, touch.name_seen), old.name, old.name_seen)

    def _recency(self, node: str) -> tuple[int, str]:
        return self.fold.places[node].recency, node


def _replaces(offered: Dated, stored: Any, stored_seen: int | None) -> bool:
    value, seen = offered
    if value is None or value == stored:
        return False
    return stored_seen is None or (seen or 0, value) > (stored_seen, stored)
