"""Store events: each once, in one transaction with everything that follows from it."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

from whoswhere.db import Database, Transaction
from whoswhere.directory import feed_entries, name_index, tables
from whoswhere.directory.fold import Fold
from whoswhere.directory.records import Enrolled
from whoswhere.logs import feed
from whoswhere.lookup import messages
from whoswhere.model import times
from whoswhere.model.events import Event
from whoswhere.model.senders import Sender
from whoswhere.people.enrolment import enrol
from whoswhere.workflows.erasure import less_the_erased

_WORTH_A_THREAD = 200  # events
_COMPUTER = ThreadPoolExecutor(1)

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Stored:
    accepted: int
    duplicates: int


async def aside(work: Callable[..., T], *arguments: Any) -> T:
    """Run long computing in a thread. Only one, as each more would take turns at Python's lock from the queries."""
    return await asyncio.get_running_loop().run_in_executor(_COMPUTER, work, *arguments)


class Batch:
    """Events, with all that can be worked out from them before it is their turn to be written."""

    def __init__(self, events: Sequence[Event]) -> None:
        self.size = len(events)
        self.by_key = {event.key: event for event in reversed(events)}  # of two with one key, the first stands
        # A guess that every event is new, as nearly always. Small batches are folded together instead.
        self.fold = Fold(list(self.by_key.values())) if self.size >= _WORTH_A_THREAD else None


class Ingestor:
    def __init__(self, db: Database, keep_messages: bool = False, message_days: float = 0) -> None:
        self.db = db
        self.keep_messages = keep_messages
        self._message_life = int(message_days * times.DAY)
        self.after_storing: list[Callable[[Stored], None]] = []

    async def ingest(self, events: Sequence[Event]) -> Stored:
        """Returns once the events are on disk."""
        return await self.store(Batch(events) if len(events) < _WORTH_A_THREAD else await aside(Batch, events))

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
            await _write(tx, Fold(events) if len(events) < _WORTH_A_THREAD else await aside(Fold, events))
        if self.keep_messages:
            arrived = [event for batch in batches for event in reversed(batch.by_key.values())]
            untouched = set(map(id, arrived))
            kept = [event for event in await less_the_erased(tx, arrived) if id(event) in untouched]
            await messages.append(tx, kept, times.now() - self._message_life if self._message_life else 0)
        return outcomes


async def _write(tx: Transaction, fold: Fold) -> None:
    enrolled = await enrol(tx, fold.senders)
    before = await feed_entries.stored_before(tx, fold)
    await tx.add_many("accounts", "platform, account_id", fold.accounts, "DO NOTHING")
    # Only in an adopted file can two senders be one entity, and so give two rows with one key.
    may_repeat = len({each.entity_id for each in enrolled.values()}) < len(enrolled)
    for table, rows in fold.rows(enrolled):
        for some in [[row] for row in rows] if may_repeat and table is tables.PARTICIPANTS else [rows]:
            await table.upsert(tx, some)
    membership = fold.membership(enrolled)
    await tx.add_many("delivery_membership_events", ", ".join(tables.MembershipRow._fields), membership)
    await feed.append(tx, feed_entries.entries(fold, before, enrolled, membership))
    await _index_names(tx, fold, before, enrolled)


async def _index_names(
    tx: Transaction, fold: Fold, before: Mapping[str, feed_entries.Before], enrolled: Mapping[Sender, Enrolled]
) -> None:
    touched = [(node, touch, before[node].name if node in before else None) for node, touch in fold.places.items()]
    touched += [(enrolled[sender].id, touch, enrolled[sender].name) for sender, touch in fold.senders.items()]
    await name_index.add(tx, {node: (touch.name, touch.names) for node, touch, had in touched if not had})
    await name_index.refresh(tx, [node for node, touch, had in touched if had and touch.names not in ([], [had])])
