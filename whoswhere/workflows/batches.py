"""Entries on their way in, with all that can be worked out from them before it is their turn to be written."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from operator import attrgetter, itemgetter
from typing import NamedTuple

from whoswhere.db.engine import Row, grouped
from whoswhere.directory import journal
from whoswhere.directory.entries import LIVE, JournalEntry
from whoswhere.directory.fold import Fold
from whoswhere.directory.tallies import Tallies
from whoswhere.model.events import Event
from whoswhere.workflows import roots

WORTH_A_THREAD = 200  # entries


class Folded(NamedTuple):
    """New entries as rows."""

    journal: Sequence[Row]
    tallies: list[Row]
    fold: Fold

    @classmethod
    def of(cls, entries: Sequence[JournalEntry]) -> "Folded":
        tallies = Tallies.of(entries)
        return cls(journal.rows_of(entries), tallies.rows(), Fold(tallies))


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
        # A guess that every entry is new, as nearly always. Small batches are folded together instead.
        self.folded = Folded.of([entries[at] for at in self.firsts]) if self.size >= WORTH_A_THREAD else None

    @classmethod
    def live(cls, events: Sequence[Event]) -> "Batch":
        return cls([JournalEntry.of(event, LIVE) for event in events])

    def unload(self, again: Callable[[], Sequence[JournalEntry]]) -> None:
        """For the way to the process that writes, which needs no entries where the guess is right."""
        self._load = again

    @cached_property
    def entries(self) -> Sequence[JournalEntry]:
        return self._load()
