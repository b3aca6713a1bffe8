"""Run readers into the directory. The next batch is read while the last is written."""

import asyncio
import threading
import time
from collections.abc import Iterator

from whoswhere.files.account import Opened, Skipped
from whoswhere.model.access import AccessList
from whoswhere.platforms.records import Checked, Notice, Parsed, Restated
from whoswhere.workflows.access_lists import Carried, carry_over
from whoswhere.workflows.import_report import Report
from whoswhere.workflows.ingest import Batch, Ingestor
from whoswhere.workflows.restating import restate

BATCH_EVENTS = 20_000  # more would be quicker, but two batches must fit in 300 MB
BATCH_CONTENT = 16 * 1024 * 1024
_LONGEST_WAIT = 3.0  # seconds that an event may go unwritten
_PAUSE = 0.015  # between transactions, for a server on the same database to take its turn


class _ReadAhead(threading.Thread):
    """A daemon, so that a reader waiting on a pipe cannot keep an interrupted import alive."""

    def __init__(self, items: Iterator[Checked]) -> None:
        super().__init__(daemon=True)
        self.failure: Exception | None = None
        self._items = items
        self._batch: list[Checked] = []
        self._more_events = self._content = 0
        self._taken = threading.Condition()

    @property
    def waiting(self) -> int:
        return len(self._batch)

    @property
    def is_full(self) -> bool:
        return len(self._batch) + self._more_events >= BATCH_EVENTS or self._content >= BATCH_CONTENT

    def run(self) -> None:
        try:
            for item in self._items:
                self._batch.append(item)
                if type(item) is Parsed and item.events:
                    self._more_events += len(item.events) - 1
                    self._content += len(item.events[0].content or "")
                if self.is_full:
                    with self._taken:
                        self._taken.wait_for(lambda: not self.is_full)
        except Exception as error:
            self.failure = error

    def take(self) -> tuple[list[Checked], Batch]:
        """A full reader waits until its batch is folded, so that only two batches are in memory."""
        with self._taken:
            items = self._batch[:]  # it may be appending, and takes no lock to
            del self._batch[: len(items)]
            self._more_events = self._content = 0
            self._taken.notify()
            records = [item for item in items if type(item) is Parsed]
            twins = {event.key: each.twins for each in reversed(records) if each.twins for event in each.events}
            return items, Batch([event for each in records for event in each.events], twins)


async def run_import(ingestor: Ingestor, items: Iterator[Checked], report: Report) -> None:
    """`report` is kept current, so it is right even if this is cancelled or the database fails."""
    reader = _ReadAhead(items)
    reader.start()
    finished = False
    last: list[tuple[Opened, AccessList | Restated]] = []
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
            taken = await asyncio.to_thread(reader.take)
            if storing:
                await asyncio.shield(storing)
                await asyncio.sleep(_PAUSE)
            storing = asyncio.ensure_future(_store(ingestor, *taken, report, last))
            del taken
        if storing:
            await asyncio.shield(storing)
    except asyncio.CancelledError:
        if storing:
            await storing
        raise
    if reader.failure:
        raise reader.failure
    report.accepted += await restate(ingestor, [item for _, item in last if isinstance(item, Restated)])
    await _carry_over(ingestor, [(opened, item) for opened, item in last if isinstance(item, AccessList)], report)


async def _carry_over(ingestor: Ingestor, lists: list[tuple[Opened, AccessList]], report: Report) -> None:
    """A backup, which has another name or a longer path, must not bring back what has been revoked since."""
    carried: list[AccessList] = []
    for opened, listed in sorted(lists, key=lambda each: (not each[0].file.endswith("v2.db"), len(each[0].file))):
        report.add(opened)
        if not any(map(listed.is_a_copy_of, carried)):
            carried.append(listed)
            _note(await carry_over(ingestor.db, listed), report)
            continue
        report.add(Notice(f"Access was not taken from {opened.file}, a second copy of a database in this import."))
        if listed.rows:
            report.add(Skipped("access in a second copy of a database", listed.rows))


async def _store(
    ingestor: Ingestor,
    items: list[Checked],
    batch: Batch,
    report: Report,
    last: list[tuple[Opened, AccessList | Restated]],
) -> None:
    """`last` collects what refers to things that events make."""
    opened = report.current
    report.add_stored(items, await ingestor.store(batch))
    for item in items:
        if type(item) is Opened:
            opened = item
        elif isinstance(item, AccessList | Restated):
            last.append((opened, item))


def _note(carried: Carried, report: Report) -> None:
    for outcome in carried.outcomes:
        if isinstance(outcome, str):
            report.add(Skipped(outcome))
        else:
            report.add_record(is_new=outcome)
    if closings := ", ".join(f"{count:,} {what}" for what, count in (+carried.closings).items()):
        report.add(Notice(f"To be no more open than the source: {closings}. The audit log has each."))
