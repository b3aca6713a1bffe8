"""Preparing an import beside the writer: in a second process, or for a small one or a pipe, in a thread."""

import asyncio
import os
import threading
from collections.abc import AsyncIterator, Iterator
from contextlib import ExitStack, asynccontextmanager, closing, suppress
from functools import partial
from itertools import accumulate, chain
from typing import Any

from whoswhere.workflows.importing.preparing import Job, Prepared, prepare
from whoswhere.workflows.importing.processes import OtherProcess

WORTH_A_PROCESS = 1_000_000  # bytes
_END = "end"


@asynccontextmanager
async def preparing(job: Job, import_number: int, keep_content: bool) -> AsyncIterator[AsyncIterator[Prepared]]:
    work = partial(prepare, job, import_number, keep_content)
    with ExitStack() as stack:
        is_here = job.has_a_pipe or (not job.needs_a_process and _is_small(job))
        relay = _Relay(work() if is_here else stack.enter_context(closing(OtherProcess())).run(work))
        try:
            yield relay.items()
        finally:
            relay.is_wanted = False


def _is_small(job: Job) -> bool:
    def sizes() -> Iterator[int]:
        for path in job.paths:
            inside = (os.path.join(folder, name) for folder, _, names in os.walk(path) for name in names)  # noqa: PTH118
            for file in chain([path], inside):
                with suppress(OSError, ValueError):
                    yield os.stat(file).st_size  # noqa: PTH116

    return all(total < WORTH_A_PROCESS for total in accumulate(sizes()))


class _Relay:
    """Takes the next item while the last is being stored. A daemon, which keeps no interrupted import alive."""

    def __init__(self, source: Iterator[Prepared]) -> None:
        self.is_wanted = True
        self._loop = asyncio.get_running_loop()
        self._ready: asyncio.Queue[Any] = asyncio.Queue()
        self._room = threading.Semaphore(0)
        threading.Thread(target=self._run, args=[source], daemon=True).start()

    def _run(self, source: Iterator[Prepared]) -> None:
        try:
            for item in source:
                self._hand_over(item)
                del item
                while not self._room.acquire(timeout=0.2):
                    if not self.is_wanted:
                        return
            self._hand_over(_END)
        except Exception as error:
            self._hand_over(error)

    def _hand_over(self, item: object) -> None:
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(self._ready.put_nowait, item)

    async def items(self) -> AsyncIterator[Prepared]:
        while (item := await self._ready.get()) != _END:
            if isinstance(item, Exception):
                raise item
            self._room.release()
            yield item
