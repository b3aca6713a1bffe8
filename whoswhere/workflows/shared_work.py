"""Doing a piece of work once for all who want it at about the same time."""

import asyncio
from collections.abc import Awaitable, Callable, Hashable
from typing import Any, TypeVar

from whoswhere.model.errors import Unavailable

T = TypeVar("T")

FRESH_FOR = 1.0  # seconds
_RETRY_AFTER = 0.5


class Shared:
    """A result is forgotten a moment after it is ready, so nobody is given a stale one and none piles up."""

    def __init__(self) -> None:
        self._work: dict[Hashable, tuple[asyncio.Task[Any], asyncio.Event]] = {}

    async def get(self, key: Hashable, work: Callable[..., Awaitable[T]], *arguments: Any) -> T:
        if key not in self._work:
            started = asyncio.create_task(_patiently(work, *arguments))
            started.add_done_callback(lambda _: self._finish(key))
            self._work[key] = (started, asyncio.Event())
        task, ready = self._work[key]
        await ready.wait()  # not the task itself, which one waiter's cancellation would cancel for all
        result: T = task.result()
        return result

    async def close(self) -> None:
        tasks = [task for task, _ in self._work.values()]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    def _finish(self, key: Hashable) -> None:
        task, ready = self._work[key]
        ready.set()
        failed = task.cancelled() or task.exception()
        task.get_loop().call_later(0 if failed else FRESH_FOR, self._work.pop, key)


async def _patiently(work: Callable[..., Awaitable[T]], *arguments: Any) -> T:
    """A subscriber would rather wait for the database to come back than miss a change."""
    while True:
        try:
            return await work(*arguments)
        except Unavailable:
            await asyncio.sleep(_RETRY_AFTER)
