"""What a folded batch changes of what is stored, and the feed's entries for that."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from whoswhere.db import Transaction
from whoswhere.db.session import Record
from whoswhere.directory.fold import Dated, Fold
from whoswhere.directory.records import Enrolled
from whoswhere.directory.tables import MembershipRow
from whoswhere.logs.feed import REFILED, ChangeKind, Entry, InnerKind
from whoswhere.model.ids import Prefix
from whoswhere.model.senders import Sender

_PLACES = "SELECT id, current_name AS name, current_name_seen AS name_seen, recency, {} FROM {} WHERE id = ANY(:{})"
_NO_PRIVACY = "NULL AS is_private, NULL AS is_private_seen"
_STORED = " UNION ALL ".join(
    [
        _PLACES.format("is_private, is_private_seen", "delivery_threads", Prefix.THREAD),
        _PLACES.format(_NO_PRIVACY, "delivery_containers", Prefix.CONTAINER),
        _PLACES.format(_NO_PRIVACY, "delivery_spaces", Prefix.SPACE),
    ]
)


class _Place(Record):
    id: str
    name: str | None
    name_seen: int | None
    recency: int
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


@dataclass
class Effects:
    fold: Fold
    before: Mapping[str, _Place]
    _containers: list[_Container]

    @classmethod
    async def of(cls, tx: Transaction, fold: Fold) -> "Effects":
        """Call it before the batch is written."""
        prefixes = (Prefix.SPACE, Prefix.CONTAINER, Prefix.THREAD)
        nodes = {prefix.value: [node for node in fold.places if node.startswith(prefix)] for prefix in prefixes}
        stored = {place.id: place for place in await tx.records(_Place, _STORED, **nodes)}
        sql = "SELECT * FROM delivery_containers WHERE id = ANY(:ids)"
        return cls(fold, stored, await tx.records(_Container, sql, ids=list(fold.containers)))

    @cached_property
    def new_containers(self) -> list[str]:
        return [node for node in self.fold.containers if node not in self.before]

    @cached_property
    def refiled(self) -> set[str]:
        """The containers that change kind or space, and so the filters that they and their threads match."""
        return {
            old.id
            for old in self._containers
            if _replaces(self.fold.containers[old.id].kind, old.container_kind, old.container_kind_seen)
            or _replaces(self.fold.containers[old.id].space_id, old.space_id, old.space_id_seen)
        }

    @cached_property
    def moved(self) -> set[str]:
        """Both ends of each new move."""
        stored = {old.id: (old.moved_to, old.moved_to_seen) for old in self._containers}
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
            and (old := self.before.get(thread))
            and _replaces(privacy, old.is_private, old.is_private_seen)
        }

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
            touch, old = self.fold.containers[node], self.before.get(node)
            found += [Entry(self._kind(thread), thread) for thread in sorted(touch.threads, key=self._recency)]
            if node in self.refiled:
                found.append(Entry(ChangeKind.TARGET_UPDATED, node, REFILED))
            elif touch.has_own_events or not old or self._is_renamed(old) or node in self.moved:
                found.append(Entry(self._kind(node), node))
            else:
                found.append(Entry(self._kind(node), node, span=len(touch.threads)))
        return found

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
