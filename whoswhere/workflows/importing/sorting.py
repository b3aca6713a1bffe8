"""Sorting an import's events by container, on disk, so that each row is written once and beside its neighbours."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, repeat
from typing import NamedTuple

import msgspec

from whoswhere.directory.entries import JournalEntry, delivery
from whoswhere.directory.facts import number_of
from whoswhere.files.disk_map import DiskShelves
from whoswhere.model import ids
from whoswhere.model.events import Event
from whoswhere.platforms.records import Checked, Parsed, Twins
from whoswhere.workflows.batches import Batch

# What a batch costs to hold and to write. Other writers wait for as long as that takes.
HEAVIEST_BATCH = 160_000
_EACH_ENTRY, _EACH_PARTICIPANT, _EACH_NAMED_THING, _EACH_MESSAGE = 4, 4, 16, 10
_BYTES_TO_ONE = 40
_PACKED_TOGETHER = 250

_Item = tuple[Event, int, Twins | None]
"""An event, the number of its record, and that record's twins."""
_encode, _decode = msgspec.msgpack.Encoder().encode, msgspec.msgpack.Decoder(list[_Item]).decode


Read = list[Checked | int]
"""What readers have found, for the report. A number stands for so many records, whose events come later."""


class Sorted(NamedTuple):
    batch: Batch
    records: list[int]
    """For each entry."""


class Packed(NamedTuple):
    shelves: list[tuple[int, bytes]]
    """Events by place. Their records are numbered from 1."""
    records: int


class Packer:
    """Groups events by container in memory."""

    def __init__(self, keep_content: bool) -> None:
        self._keep_content = keep_content
        self._held: dict[tuple[str, str, str], list[msgspec.Raw]] = defaultdict(list)
        self._records = self.size = 0

    def add(self, items: Iterable[Checked]) -> Read:
        read: Read = []
        noted = self._records
        for item in items:
            if type(item) is Parsed:
                is_awaited = item.is_record and not item.refusals
                self._records += is_awaited
                for event in item.events:
                    if not self._keep_content:
                        event.content = event.details = None
                    packed = _encode((event, self._records if is_awaited else 0, item.twins))
                    self._held[event.platform, event.account_id, event.container_id or ""].append(msgspec.Raw(packed))
                    self.size += len(packed)
                if is_awaited:
                    continue
                item.events, item.twins = [], None
            read += (self._records - noted, item)
            noted = self._records
        return [*read, self._records - noted]

    def take(self) -> Packed:
        shelves = [
            (number_of(ids.container_node(*key)), _encode(items[start : start + _PACKED_TOGETHER]))
            for key, items in self._held.items()
            for start in range(0, len(items), _PACKED_TOGETHER)
        ]
        packed = Packed(shelves, self._records)
        self._held.clear()
        self._records = self.size = 0
        return packed


class Sorter:
    def __init__(self, import_number: int, keep_content: bool) -> None:
        self._import_number, self._keep_content = import_number, keep_content
        self._records = 0
        self._disk = DiskShelves()

    def close(self) -> None:
        self._disk.close()

    def add(self, packed: Packed) -> None:
        records_before = self._records.to_bytes(8)
        self._disk.add((place, records_before + events) for place, events in packed.shelves)
        self._records += packed.records

    def take_all(self) -> Iterator[Sorted]:
        """A container's events stay in their order, and in one batch unless they are many."""
        pile, last_place = _Pile(self._import_number, self._keep_content), None
        for place, packed in self._disk.take_all():
            if place != last_place and pile.weight >= HEAVIEST_BATCH * 0.7:
                yield pile.taken()
            last_place = place
            pile.add(int.from_bytes(packed[:8]), packed[8:])
            if pile.weight >= HEAVIEST_BATCH:
                yield pile.taken()
        if pile.weight:
            yield pile.taken()


class _Pile:
    """The batch that is being filled."""

    def __init__(self, import_number: int, has_messages: bool) -> None:
        self._import_number, self._has_messages = import_number, has_messages
        self._start()

    def _start(self) -> None:
        self._entries: list[JournalEntry] = []
        self._records: list[int] = []
        self._former_keys: dict[int, Sequence[str]] = {}
        self._participants: set[object] = set()
        self._named: set[object] = set()
        self._packed: list[bytes] = []
        self._bytes = 0

    def add(self, records_before: int, packed: bytes) -> None:
        events, records, twins = zip(*_decode(packed), strict=True)
        entries = _entries(events, twins, self._import_number)
        if any(twins):
            self._former_keys |= {at: each.earlier for at, each in enumerate(twins, len(self._entries)) if each}
        self._packed.append(packed)
        self._entries += entries
        self._records += [record and records_before + record for record in records]
        participants = {(entry.thread, entry.sender) for entry in entries}
        self._participants |= participants
        self._named.update(*participants)
        self._bytes += len(packed)

    @property
    def weight(self) -> int:
        rows = _EACH_PARTICIPANT * len(self._participants) + _EACH_NAMED_THING * len(self._named)
        if not self._has_messages:
            return _EACH_ENTRY * len(self._entries) + rows
        return _EACH_MESSAGE * len(self._entries) + rows + self._bytes // _BYTES_TO_ONE

    def taken(self) -> Sorted:
        batch = Batch(self._entries, self._import_number, self._former_keys)
        batch.fold_ahead(partial(_unpacked, self._packed, self._import_number))
        whole = Sorted(batch, self._records)
        self._start()
        return whole


def _entries(events: Sequence[Event], twins: Sequence[Twins | None], import_number: int) -> list[JournalEntry]:
    entries = list(map(JournalEntry.of, events, repeat(delivery(import_number))))
    for entry, its in zip(entries, twins, strict=True) if any(twins) else ():
        entry.mark = number_of(its.lasting) if its and its.lasting else None
    return entries


def _unpacked(packed: list[bytes], import_number: int) -> list[JournalEntry]:
    events, _, twins = zip(*chain.from_iterable(map(_decode, packed)), strict=True)
    return _entries(events, twins, import_number)
