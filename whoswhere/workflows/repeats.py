"""Telling which entries of a batch have been counted already, and keeping what an undo would need of those."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from whoswhere.db import Transaction
from whoswhere.directory import journal, tallies
from whoswhere.directory.entries import VEILED, JournalEntry, Key, delivery
from whoswhere.logs import imports
from whoswhere.workflows.batches import Batch

_HAS_A_LEDGER, _HAS_ERASURES = -1, -2
_WHAT_TO_LOOK_FOR = f"""SELECT {_HAS_A_LEDGER} WHERE EXISTS (SELECT 1 FROM event_ledger)
    UNION ALL SELECT {_HAS_ERASURES} WHERE EXISTS (SELECT 1 FROM erased)
    UNION ALL SELECT CAST(p.value AS BIGINT) FROM json_array_elements_text(:places::json) AS p WHERE 1 = (
        SELECT 1 FROM journal j WHERE j.place = CAST(p.value AS BIGINT)
            AND j.event_id > '{VEILED}' AND j.event_id < '{VEILED}g' ORDER BY j.event_id LIMIT 1)"""


@dataclass
class Past:
    """What is stored that bears on a batch."""

    has_erasures: bool
    in_the_ledger: set[str]
    """Keys of events in the opening balance."""
    versions: dict[Key, list[JournalEntry]]
    homes: dict[int | None, int]
    """The place of each mark."""

    @classmethod
    async def of(cls, tx: Transaction, batch: Batch) -> "Past":
        found = set(await tx.column(_WHAT_TO_LOOK_FOR, places=str(list(batch.places))))
        stored = await journal.versions_of(tx, batch.keys)
        if with_veiled := found & batch.places.keys():
            keys = {entry.veiled.key for entry in batch.entries if entry.setting.place in with_veiled}
            stored += await journal.versions_of(tx, keys - {entry.key for entry in stored})
        versions = defaultdict(list)
        for entry in stored:
            versions[entry.key].append(entry)
        in_the_ledger = []
        if _HAS_A_LEDGER in found:
            asked = {entry.digest for entry in batch.entries}.union(*batch.former_keys.values())
            in_the_ledger = await tx.column(
                "SELECT event_key FROM event_ledger WHERE event_key = ANY(:keys)", keys=asked
            )
        homes = {entry.mark: entry.setting.place for entry in await journal.marked(tx, batch.marks) if entry.stands}
        return cls(_HAS_ERASURES in found, set(in_the_ledger), dict(versions), homes)

    @property
    def is_empty(self) -> bool:
        return not (self.in_the_ledger or self.versions or self.homes)

    def under_its_stored_id(self, entry: JournalEntry) -> JournalEntry:
        is_veiled = self.versions and entry.key not in self.versions and entry.veiled.key in self.versions
        return entry.veiled if is_veiled else entry

    def has_elsewhere(self, entry: JournalEntry, former_keys: Sequence[str]) -> bool:
        """Whether its record has been counted under other ids."""
        if self.has(entry):
            return False
        place = entry.setting.place
        return self.homes.get(entry.mark, place) != place or not self.in_the_ledger.isdisjoint(former_keys)

    def has(self, entry: JournalEntry) -> bool:
        return self.opened_with(entry) or any(each.stands for each in self.versions.get(entry.key, ()))

    def opened_with(self, entry: JournalEntry, former_keys: Sequence[str] = ()) -> bool:
        return bool(self.in_the_ledger) and not self.in_the_ledger.isdisjoint([entry.digest, *former_keys])


async def note(tx: Transaction, past: Past, repeats: Sequence[JournalEntry], import_number: int) -> None:
    """Nothing need be kept of a repeat that follows a live delivery, or one by the same import."""
    wanted = [
        entry
        for entry in repeats
        if not any("+" in v.deliveries or import_number in v.imports for v in past.versions.get(entry.key, ()))
    ]
    if not wanted:
        return
    by = delivery(import_number) if import_number else delivery(await imports.latest_number(tx), is_live=True)
    again, otherwise = [], []
    for entry in wanted:
        if same := next(filter(entry.says_the_same, past.versions.get(entry.key, ())), None):
            again.append(same.but(deliveries=f"{same.deliveries} {by}"))
        else:
            version = max((each.version for each in past.versions.get(entry.key, ())), default=0) + 1
            otherwise.append(entry.but(deliveries=by, version=version))
    await journal.put(tx, again + otherwise)
    await tallies.keep_facts(tx, otherwise)
