"""Store events: each once, in one transaction with everything that follows from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from whoswhere.db import Database, Transaction
from whoswhere.directory import changes, tables
from whoswhere.directory.events import Event
from whoswhere.directory.fold import Fold
from whoswhere.feed import log
from whoswhere.identity.enrol import enrol
from whoswhere.identity.erasure import less_the_erased


@dataclass(frozen=True, slots=True)
class Stored:
    accepted: int
    duplicates: int


class Ingestor:
    def __init__(self, db: Database) -> None:
        self.db = db
        self.after_storing: list[Callable[[Stored], None]] = []

    async def ingest(self, events: Sequence[Event]) -> Stored:
        """Returns once the events are on disk."""
        if not events:
            return Stored(0, 0)
        stored = await self.db.write_together(self._store, events, weight=len(events))
        for listener in self.after_storing:
            listener(stored)
        return stored

    async def _store(self, tx: Transaction, batches: list[Sequence[Event]]) -> list[Stored]:
        keys = [[event.key for event in batch] for batch in batches]
        offered = [key for batch_keys in keys for key in batch_keys]
        seen = set(await tx.column("SELECT event_key FROM event_ledger WHERE event_key = ANY(:keys)", keys=offered))
        fresh: dict[str, Event] = {}
        outcomes = []
        for batch, batch_keys in zip(batches, keys, strict=True):
            before = len(fresh)
            for key, event in zip(batch_keys, batch, strict=True):
                if key not in seen:
                    fresh.setdefault(key, event)
            accepted = len(fresh) - before
            outcomes.append(Stored(accepted, len(batch) - accepted))
        if fresh:
            await tx.add_many("event_ledger", "event_key", [(key,) for key in sorted(fresh)])
            await _write(tx, await less_the_erased(tx, list(fresh.values())))
        return outcomes


async def _write(tx: Transaction, events: list[Event]) -> None:
    senders = await enrol(tx, dict.fromkeys(event.sender for event in events if event.sender))
    fold = Fold(events, senders)
    before = await changes.stored_before(tx, fold)
    await tx.add_many("accounts", "platform, account_id", fold.accounts, "DO NOTHING")
    for table, rows in fold.rows.items():
        await table.upsert(tx, rows)
    await tx.add_many("delivery_membership_events", ", ".join(tables.MembershipRow._fields), fold.membership)
    await log.append(tx, changes.entries(fold, before))
