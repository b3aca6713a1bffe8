"""Entries on their way in, with all that can be worked out from them before it is their turn to be written."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple

import msgspec

from whoswhere.db.engine import Row, grouped
from whoswhere.directory import journal
from whoswhere.directory.entries import JournalEntry
from whoswhere.directory.fold import Fold
from whoswhere.directory.tallies import Tallies
from whoswhere.workflows import roots


class Folded(NamedTuple):
    """New entries as rows."""

    journal: Sequence[Row]
    tallies: list[Row]
    fold: Fold

    @classmethod
    def of(cls, entries: Sequence[JournalEntry]) -> "Folded":
        tallies = Tallies.of(entries)
        return cls(journal.rows_of(entries), tallies.rows(), Fold(tallies))

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle would note every row, in case it came again."""
        return _unpacked, (msgspec.msgpack.encode(self[:2]), self.fold)


def _unpacked(rows: bytes, fold: Fold) -> Folded:
    return Folded(*msgspec.msgpack.decode(rows, type=tuple[list[Any], list[Any]]), fold)


class Batch:
    def __init__(
        self,
        entries: Sequence[JournalEntry],
        import_number: int = 0,
        former_keys: Mapping[int, Sequence[str]] | None = None,
    ) -> None:
        self._load: Callable[[], Sequence[JournalEntry]] = lambda: entries
        self.size = len(entries)
        self.import_number = import_number
        """0 for live events."""
        self.former_keys = former_keys or {}
        """By position: keys under which an earlier release may have counted the entry."""
        keys = [(entry.setting.place, entry.event_id) for entry in entries]
        by_key = dict(zip(reversed(keys), reversed(range(self.size)), strict=True))
        self.firsts = range(self.size) if len(by_key) == self.size else sorted(by_key.values())
        """The positions of the entries that do not repeat an earlier one."""
        self.keys = grouped(by_key)
        settings = {
            entry.setting: entry.timestamp for entry in sorted(entries, key=attrgetter("timestamp"), reverse=True)
        }
        self.places = {each.place: at for each, at in sorted(settings.items(), key=itemgetter(1), reverse=True)}
        """Each with the time of its earliest entry."""
        self.has_spellings = any(setting.container_spelling for setting in settings)
        self.marks = {entry.mark for entry in entries if entry.mark is not None}
        self.threads_with_roots = roots.threads_to_look_at(entries)
        self.folded: Folded | None = None

    def fold_ahead(self, entries_again: Callable[[], Sequence[JournalEntry]]) -> None:
        """On the guess that every entry is new. Where that is right, the process that writes needs no entries."""
        entries = self._load()
        self.folded = Folded.of([entries[position] for position in self.firsts])
        self._load = entries_again

    @cached_property
    def entries(self) -> Sequence[JournalEntry]:
        return self._load()

    @property
    def detailed(self) -> list[JournalEntry]:
        """With repeats, since of two exports that overlap, the second may have the newer reactions."""
        return [entry for entry in self.entries if entry.details]
