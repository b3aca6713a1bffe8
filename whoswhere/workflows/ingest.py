"""Store events: each once, in one transaction with everything that follows from it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from whoswhere.db import Database, Transaction
from whoswhere.directory.fold import Fold
from whoswhere.lookup import messages
from whoswhere.model import times
from whoswhere.model.events import Event
from whoswhere.platforms.records import Twins
from whoswhere.workflows.erased import less_the_erased
from whoswhere.workflows.folding import write_fold
from whoswhere.workflows.respelling import to_stored_spellings
from whoswhere.workflows.threads import aside

_WORTH_A_THREAD = 200  # events
_ONE_TURN = 2_000


@dataclass(frozen=True, slots=True)
class Stored:
    accepted: int
    duplicates: int
    fresh: Sequence[Event] = field(default=(), compare=False, repr=False)
    barred: Sequence[Event] = field(default=(), compare=False, repr=False)
    """Those of the fresh that an erasure keeps out altogether."""


class Batch:
    """Events, with all that can be worked out from them before it is their turn to be written."""

    def __init__(self, events: Sequence[Event], twins: Mapping[str, Twins] | None = None) -> None:
        self.size = len(events)
        self.has_spellings = any(event.container_spelling for event in events)
        self.twins = twins or {}
        """By the keys of the events that have some."""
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
        for batch in batches:
            if batch.has_spellings and await to_stored_spellings(tx, batch.by_key.values()):
                batch.by_key, batch.fold = {event.key: event for event in batch.by_key.values()}, None
        seen, elsewhere = await _enter_in_ledger(tx, batches)
        fresh_of_each, unfolded = [], []
        for batch in batches:
            fresh_of_each.append(fresh := [event for key, event in batch.by_key.items() if key not in seen])
            seen.update(batch.by_key)
            if batch.fold and len(fresh) == len(batch.by_key) and await less_the_erased(tx, fresh) == fresh:
                await write_fold(tx, batch.fold)
            else:
                unfolded += fresh
        barred = await self._fold(tx, unfolded) if unfolded else []
        outcomes = [
            Stored(len(fresh), batch.size - len(fresh), fresh, barred)
            for batch, fresh in zip(batches, fresh_of_each, strict=True)
        ]
        if self.keep_messages:
            arrived = [e for batch in batches for key, e in reversed(batch.by_key.items()) if key not in elsewhere]
            untouched = set(map(id, arrived))
            kept = [event for event in await less_the_erased(tx, arrived) if id(event) in untouched]
            await messages.append(tx, kept, times.now() - self._message_life if self._message_life else 0)
        return outcomes

    async def _fold(self, tx: Transaction, fresh: list[Event]) -> list[Event]:
        """Gives those that are barred."""
        events = await less_the_erased(tx, fresh)
        await write_fold(tx, Fold(events) if len(events) < _WORTH_A_THREAD else await aside(Fold, events))
        if len(events) == len(fresh):
            return []
        kept = {event.key for event in events}
        return [event for event in fresh if event.key not in kept]


async def _enter_in_ledger(tx: Transaction, batches: list[Batch]) -> tuple[set[str], set[str]]:
    """The keys that have been counted already, and those of them that were counted under other ids."""
    twins = {key: its for batch in batches for key, its in batch.twins.items()}
    lasting = (its.lasting for its in twins.values() if its.lasting)
    offered = sorted({key for batch in batches for key in batch.by_key}.union(lasting))
    asked = [*offered, *(key for its in twins.values() for key in its.earlier)]
    seen = set(await tx.column("SELECT event_key FROM event_ledger WHERE event_key = ANY(:keys)", keys=asked))
    elsewhere = {key for key, its in twins.items() if key not in seen and not seen.isdisjoint(its.earlier)}
    seen |= elsewhere
    await tx.add_many("event_ledger", "event_key", [(key,) for key in offered if key not in seen])
    return seen, elsewhere
