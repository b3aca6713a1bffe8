"""What an import did with each file and record."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from enum import IntEnum
from typing import Any

from whoswhere.files.account import FileRefused, FileSkipped, Opened, RefusedApart, Skipped
from whoswhere.files.faults import Rejected
from whoswhere.platforms.records import Checked, Notice, Parsed
from whoswhere.workflows.ingest import Stored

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

    def add_stored(self, items: Iterable[Checked], stored: Stored) -> None:
        self.accepted += stored.accepted
        self.duplicates += stored.duplicates
        fresh, barred = set(map(id, stored.fresh)), set(map(id, stored.barred))
        for item in items:
            if type(item) is not Parsed:
                self.add(item)
            elif item.refusals:
                self.add(item.refusals[0] if item.is_record else RefusedApart(**vars(item.refusals[0])))
            elif item.is_record and barred and barred.issuperset(map(id, item.events)):
                self.add(Skipped("from a one-to-one chat of someone who has been erased"))
            elif item.is_record:
                self.add_record(is_new=not fresh.isdisjoint(map(id, item.events)))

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
