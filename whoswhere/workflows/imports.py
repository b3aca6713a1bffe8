"""Run readers into the directory. The next batch is read while the last is written."""

import asyncio
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field

from whoswhere.files.faults import Rejected
from whoswhere.model.access import AccessList
from whoswhere.model.events import Event
from whoswhere.platforms.records import Checked, Notice
from whoswhere.workflows.access_lists import carry_over
from whoswhere.workflows.ingest import Batch, Ingestor

BATCH_EVENTS = 30_000  # more would be quicker, but two batches must fit in 300 MB
BATCH_CONTENT = 16 * 1024 * 1024
MAX_LISTED_REFUSALS = 1_000
_LONGEST_WAIT = 3.0  # seconds that an event may go unwritten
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

    def __init__(self, items: Iterator[Checked]) -> None:
        super().__init__(daemon=True)
        self.failure: Exception | None = None
        self.access_lists: list[AccessList] = []
        self._items = items
        self._batch: list[Checked] = []
        self._content = 0
        self._taken = threading.Condition()

    @property
    def waiting(self) -> int:
        return len(self._batch)

    @property
    def is_full(self) -> bool:
        return len(self._batch) >= BATCH_EVENTS or self._content >= BATCH_CONTENT

    def run(self) -> None:
        try:
            for item in self._items:
                self._batch.append(item)
                if type(item) is Event and item.content:
                    self._content += len(item.content)
                if len(self._batch) >= BATCH_EVENTS or self._content >= BATCH_CONTENT:
                    with self._taken:
                        self._taken.wait_for(lambda: not self.is_full)
        except Exception as error:
            self.failure = error

    def take(self, report: Report) -> Batch:
        """A full reader waits until its batch is folded, so that only two batches are in memory."""
        with self._taken:
            items = self._batch[:]  # it may be appending, and takes no lock to
            del self._batch[: len(items)]
            self._content = 0
            self._taken.notify()
            for item in items:
                if isinstance(item, AccessList):
                    self.access_lists.append(item)
                elif not isinstance(item, Event):
                    report.add(item)
            return Batch([item for item in items if isinstance(item, Event)])


async def run_import(ingestor: Ingestor, items: Iterator[Checked], report: Report) -> None:
    """`report` is kept current, so it is right even if this is cancelled or the database fails."""
    reader = _ReadAhead(items)
    reader.start()
    finished = False
    storing: asyncio.Future[None] | None = None
    try:
        while not finished:
            deadline = time.monotonic() + _LONGEST_WAIT
            while reader.is_alive() and not reader.is_full and time.monotonic() < deadline:
                waiting = reader.waiting
                await asyncio.sleep(0.1)
                if reader.waiting == waiting > 0:  # a trickle, such as a pipe
                    break
            finished = not reader.is_alive()
            batch = await asyncio.to_thread(reader.take, report)
            if storing:
                await asyncio.shield(storing)
                await asyncio.sleep(_PAUSE)
            storing = asyncio.ensure_future(_store(ingestor, batch, report))
            del batch
        if storing:
            await asyncio.shield(storing)
    except asyncio.CancelledError:
        if storing:
            await storing
        raise
    if reader.failure:
        raise reader.failure
    for access_list in reader.access_lists:  # last, as they refer to what the events make
        for problem in await carry_over(ingestor.db, access_list):
            report.add(Notice(problem))


async def _store(ingestor: Ingestor, batch: Batch, report: Report) -> None:
    stored = await ingestor.store(batch)
    report.accepted += stored.accepted
    report.duplicates += stored.duplicates
