"""Store events: each once, in one transaction with everything that follows from it."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from whoswhere.db import Database, Transaction
from whoswhere.directory import changes, tables
from whoswhere.directory.events import Event
from whoswhere.directory.fold import Fold
from whoswhere.feed import log
from whoswhere.identity.enrol import enrol
from whoswhere.identity.erasure import less_the_erased

_WORTH_A_THREAD = 200  # events


@dataclass(frozen=True, slots=True)
class Stored:
    accepted: int
    duplicates: int


class Batch:
    """Events, with all that can be worked out from them before it is their turn to be written."""

    def __init__(self, events: Sequence[Event]) -> None:
        self.size = len(events)
        self.by_key = {event.key: event for event in reversed(events)}  # of two with one key, the first stands
        # A guess that every event is new, as nearly always. Small batches are folded together instead.
        self.fold = Fold(list(self.by_key.values())) if self.size >= _WORTH_A_THREAD else None


class Ingestor:
    def __init__(self, db: Database) -> None:
        self.db = db
        self.after_storing: list[Callable[[Stored], None]] = []

    async def ingest(self, events: Sequence[Event]) -> Stored:
        """Returns once the events are on disk."""
        return await self.store(
            Batch(events) if len(events) < _WORTH_A_THREAD else await asyncio.to_thread(Batch, events)
        )

    async def store(self, batch: Batch) -> Stored:
        if not batch.size:
            return Stored(0, 0)
        stored = await self.db.write_together(self._store, batch, weight=batch.size)
        for listener in self.after_storing:
            listener(stored)
        return stored

    async def _store(self, tx: Transaction, batches: list[Batch]) -> list[Stored]:
        offered = sorted(key for batch in batches for key in batch.by_key)
        seen = set(await tx.column("SELECT event_key FROM event_ledger WHERE event_key = ANY(:keys)", keys=offered))
        await tx.add_many("event_ledger", "event_key", [(key,) for key in dict.fromkeys(offered) if key not in seen])
        outcomes, unfolded = [], []
        for batch in batches:
            fresh = [event for key, event in batch.by_key.items() if key not in seen]
            seen.update(batch.by_key)
            outcomes.append(Stored(len(fresh), batch.size - len(fresh)))
            if batch.fold and len(fresh) == len(batch.by_key) and await less_the_erased(tx, fresh) == fresh:
                await _write(tx, batch.fold)
            else:
                unfolded += fresh
        if unfolded:
            events = await less_the_erased(tx, unfolded)
            await _write(tx, Fold(events) if len(events) < _WORTH_A_THREAD else await asyncio.to_thread(Fold, events))
        return outcomes


async def _write(tx: Transaction, fold: Fold) -> None:
    enrolled = await enrol(tx, fold.senders)
    before = await changes.stored_before(tx, fold)
    await tx.add_many("accounts", "platform, account_id", fold.accounts, "DO NOTHING")
    # Only in an adopted file can two senders be one entity, and so give two rows with one key.
    may_repeat = len({each.entity_id for each in enrolled.values()}) < len(enrolled)
    for table, rows in fold.rows(enrolled):
        for some in [[row] for row in rows] if may_repeat and table is tables.PARTICIPANTS else [rows]:
            await table.upsert(tx, some)
    membership = fold.membership(enrolled)
    await tx.add_many("delivery_membership_events", ", ".join(tables.MembershipRow._fields), membership)
    await log.append(tx, changes.entries(fold, before, enrolled, membership))
