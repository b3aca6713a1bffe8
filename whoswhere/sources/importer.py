"""Run readers into the directory. The next batch is read while the last is written."""

import asyncio
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field

from whoswhere.directory.events import Event
from whoswhere.directory.ingest import Ingestor
from whoswhere.sources.reading import Item, Notice, Rejected

BATCH_EVENTS = 20_000
BATCH_CONTENT = 16 * 1024 * 1024
MAX_LISTED_REFUSALS = 1_000
_LONGEST_WAIT = 1.0  # seconds that a trickle of events may go unwritten
_PAUSE = 0.015  # between transactions, for a server on the same database to take its turn


@dataclass
class Report:
    accepted: int = 0
    duplicates: int = 0
    rejected: int = 0
    refusals: list[Rejected] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    def add(self, item: Rejected | Notice) -> None:
        if isinstance(item, Rejected):
            self.rejected += 1
            if len(self.refusals) < MAX_LISTED_REFUSALS:
                self.refusals.append(item)
        elif item.text not in self.notices:
            self.notices.append(item.text)


class _ReadAhead(threading.Thread):
    """A daemon, so that a reader waiting on a pipe cannot keep an interrupted import alive."""

    def __init__(self, items: Iterator[Item]) -> None:
        super().__init__(daemon=True)
        self.failure: Exception | None = None
        self._items = items
        self._batch: list[Item] = []
        self._content = 0
        self._taken = threading.Condition()

    @property
    def is_full(self) -> bool:
        return len(self._batch) >= BATCH_EVENTS or self._content >= BATCH_CONTENT

    def run(self) -> None:
        try:
            for item in self._items:
                with self._taken:
                    self._batch.append(item)
                    if isinstance(item, Event) and item.content:
                        self._content += len(item.content)
                    while self.is_full:
                        self._taken.wait()
        except Exception as error:
            self.failure = error

    def take(self) -> list[Item]:
        with self._taken:
            batch, self._batch, self._content = self._batch, [], 0
            self._taken.notify()
        return batch


async def run_import(ingestor: Ingestor, items: Iterator[Item], report: Report) -> None:
    """`report` is kept current, so it is right even if this is cancelled or the database fails."""
    reader = _ReadAhead(items)
    reader.start()
    finished = False
    while not finished:
        deadline = time.monotonic() + _LONGEST_WAIT
        await asyncio.sleep(_PAUSE)
        while reader.is_alive() and not reader.is_full and time.monotonic() < deadline:
            await asyncio.sleep(_PAUSE)
        finished = not reader.is_alive()
        storing = asyncio.ensure_future(_store(ingestor, reader.take(), report))
        try:
            await asyncio.shield(storing)
        except asyncio.CancelledError:
            await storing
            raise
    if reader.failure:
        raise reader.failure


async def _store(ingestor: Ingestor, batch: list[Item], report: Report) -> None:
    stored = await ingestor.ingest([item for item in batch if isinstance(item, Event)])
    report.accepted += stored.accepted
    report.duplicates += stored.duplicates
    for item in batch:
        if not isinstance(item, Event):
            report.add(item)
