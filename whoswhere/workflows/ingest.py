"""Store events: each once, in one transaction with everything that follows from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from whoswhere.db import Database, Transaction
from whoswhere.directory.fold import Fold
from whoswhere.lookup import messages
from whoswhere.model import times
from whoswhere.model.events import Event
from whoswhere.workflows.erased import less_the_erased
from whoswhere.workflows.folding import write_fold
from whoswhere.workflows.threads import aside

_WORTH_A_THREAD = 200  # events
_ONE_TURN = 2_000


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
    def __init__(self, db: Database, keep_messages: bool = False, message_days: float = 0) -> None:
        self.db = db
        self.keep_messages = keep_messages
        self._message_life = int(message_days * times.DAY)
        self.after_storing: list[Callable[[Stored], None]] = []

    async def ingest(self, events: Sequence[Event]) -> Stored:
        """Returns once the events are on disk."""
        return await self.store(Batch(events) if len(events) < _WORTH_A_THREAD else await aside(Batch, events))

    async def ingest_in_turns(self, events: Sequence[Event]) -> Stored:
        """Likewise, in several transactions if there are many, so that other writes need not wait for them all."""
        parts = [await self.ingest(events[start : start + _ONE_TURN]) for start in range(0, len(events), _ONE_TURN)]
        return Stored(sum(part.accepted for part in parts), sum(part.duplicates for part in parts))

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
                await write_fold(tx, batch.fold)
            else:
                unfolded += fresh
        if unfolded:
            events = await less_the_erased(tx, unfolded)
            await write_fold(tx, Fold(events) if len(events) < _WORTH_A_THREAD else await aside(Fold, events))
        if self.keep_messages:
            arrived = [event for batch in batches for event in reversed(batch.by_key.values())]
            untouched = set(map(id, arrived))
            kept = [event for event in await less_the_erased(tx, arrived) if id(event) in untouched]
            await messages.append(tx, kept, times.now() - self._message_life if self._message_life else 0)
        return outcomes
