"""What an import did with each file and record."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from enum import IntEnum
from typing import Any

from whoswhere.files.account import FileRefused, FileSkipped, Opened, Recognised, RefusedApart, Skipped
from whoswhere.files.faults import Rejected
from whoswhere.platforms.records import Checked, Notice, Parsed
from whoswhere.workflows.ingest import Fate, Stored

MAX_LISTED_REFUSALS = 1_000
MAX_REASONS = 200


class _Outcome(IntEnum):
    """A file has the greatest of its records', unless it is itself skipped or broken."""

    NO_RECORDS = 1
    ONLY_SKIPPED = 2
    REFUSED = 3
    DUPLICATE = 4
    ACCEPTED = 5
    BROKEN = 6
    PASSED_OVER = 7


_REASONS = {_Outcome.NO_RECORDS: "holds no records", _Outcome.ONLY_SKIPPED: "holds only records that were skipped"}
_OUTCOME_OF: dict[int, _Outcome] = {Fate.ACCEPTED: _Outcome.ACCEPTED, Fate.DUPLICATE: _Outcome.DUPLICATE}
_UNSTORED = {
    Fate.BARRED: "from a forgotten place, or a one-to-one chat of someone who has been erased",
    0: "read, but not stored before the import stopped",
}


@dataclass
class Tally:
    accepted: int = 0
    duplicates: int = 0
    refused: int = 0
    skipped: Counter[str] = field(default_factory=Counter)

    @property
    def found(self) -> int:
        return self.accepted + self.duplicates + self.refused + self.skipped.total()

    def skip(self, reason: str, count: int = 1) -> None:
        """Reasons quote the file, so there could be any number."""
        self.skipped[reason if reason in self.skipped or len(self.skipped) < MAX_REASONS else "another reason"] += count

    def as_json(self) -> dict[str, Any]:
        return {"found": self.found, **vars(self), "skipped": dict(self.skipped.most_common())}


class Report:
    def __init__(self) -> None:
        self.accepted = self.duplicates = 0
        """Events, of which one record may give several."""
        self.rejected = 0
        """Refusals of any kind."""
        self.refusals: list[Rejected] = []
        self.notices: list[str] = []
        self.records = Tally()
        self.skipped_files: list[tuple[str, str]] = []
        self.current = Opened("")
        self._passed_over = Tally()
        self._outcomes = bytearray()
        """By each file's number."""
        self.import_id: str | None = None
        self.formats: set[str] = set()
        self.read = 0
        """Records that gave events."""
        self._awaited: list[list[int]] = []
        """A file's number, and how many of its records follow each other in `_fates`."""
        self._fates = bytearray()

    @property
    def files(self) -> Tally:
        count = self._outcomes.count
        refused = count(_Outcome.REFUSED) + count(_Outcome.BROKEN)
        skipped = self._passed_over.skipped + Counter({reason: count(each) for each, reason in _REASONS.items()})
        return Tally(count(_Outcome.ACCEPTED), count(_Outcome.DUPLICATE), refused, skipped)

    def as_json(self) -> dict[str, Any]:
        return {
            "accepted": self.accepted,
            "duplicates": self.duplicates,
            "rejected": self.rejected,
            "refusals": list(map(asdict, self.refusals)),
            "notices": self.notices,
            "files": self.files.as_json(),
            "records": self.records.as_json(),
            "skipped_files": [{"file": file, "reason": reason} for file, reason in self.skipped_files],
        }

    def add_read(self, item: Checked | int) -> None:
        """A number stands for so many records, whose fates `add_stored` will tell."""
        if isinstance(item, int):
            if self._awaited and self._awaited[-1][0] == self.current.number:
                self._awaited[-1][1] += item
            elif item:
                self._awaited.append([self.current.number, item])
            self._fates.extend(bytes(item))
            self.read += item
        elif not isinstance(item, Parsed):
            self.add(item)
        elif item.refusals:
            self.add(item.refusals[0] if item.is_record else RefusedApart(**vars(item.refusals[0])))

    def add_stored(self, records: Sequence[int], stored: Stored) -> None:
        """`records` has the number of each event's record, or 0."""
        self.accepted += stored.accepted
        self.duplicates += stored.duplicates
        fates, settled = self._fates, self.read - len(self._fates) + 1
        for record, fate in zip(records, stored.fates, strict=True):
            if record and fates[record - settled] < fate:
                fates[record - settled] = fate

    def settle(self) -> None:
        """Count the records that were awaited. Nothing more of them will be stored."""
        start = 0
        for file, records in self._awaited:
            fates = self._fates[start : (start := start + records)]
            self.records.accepted += fates.count(Fate.ACCEPTED)
            self.records.duplicates += fates.count(Fate.DUPLICATE)
            for fate, reason in _UNSTORED.items():
                if fate in fates:
                    self.records.skip(reason, fates.count(fate))
            self._outcomes[file] = max(self._outcomes[file], _OUTCOME_OF.get(max(fates), _Outcome.ONLY_SKIPPED))
        self._awaited.clear()
        self._fates.clear()

    def add_record(self, is_new: bool) -> None:
        if is_new:
            self.records.accepted += 1
        else:
            self.records.duplicates += 1
        self._reach(_Outcome.ACCEPTED if is_new else _Outcome.DUPLICATE)

    def add(self, item: Checked) -> None:
        if isinstance(item, Opened):
            self.current = item
            self._outcomes.extend(bytes(max(0, item.number + 1 - len(self._outcomes))))
            self._reach(_Outcome.NO_RECORDS)
        elif isinstance(item, FileSkipped):
            self._passed_over.skip(item.reason)
            self._reach(_Outcome.PASSED_OVER)
            if len(self.skipped_files) < MAX_LISTED_REFUSALS:
                self.skipped_files.append((self.current.file, item.reason))
        elif isinstance(item, Skipped):
            self.records.skip(*item)
            self._reach(_Outcome.ONLY_SKIPPED)
        elif isinstance(item, Rejected):
            self._refuse(item)
        elif isinstance(item, Recognised):
            self.formats.add(item.format)
        elif isinstance(item, Notice) and item.text not in self.notices and len(self.notices) < MAX_REASONS:
            self.notices.append(item.text)

    def _refuse(self, refusal: Rejected) -> None:
        self.rejected += 1
        if len(self.refusals) < MAX_LISTED_REFUSALS:
            self.refusals.append(refusal)
        if isinstance(refusal, FileRefused):
            self._reach(_Outcome.BROKEN)
        elif not isinstance(refusal, RefusedApart):
            self.records.refused += 1
            self._reach(_Outcome.REFUSED)

    def _reach(self, outcome: _Outcome) -> None:
        if self._outcomes[self.current.number] < outcome:
            self._outcomes[self.current.number] = outcome
