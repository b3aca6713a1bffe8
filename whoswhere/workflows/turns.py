"""Long work is done in many short transactions, so that other writers get theirs."""

import asyncio
import time

_PAUSE = 0.015  # seconds: longer than another process waits between its tries for the lock


async def make_way() -> None:
    await asyncio.sleep(_PAUSE)


class Pause:
    """As `make_way`, for one who has other things to do meanwhile."""

    def __init__(self) -> None:
        self._until = 0.0

    def begin(self) -> None:
        self._until = time.monotonic() + _PAUSE

    async def end(self) -> None:
        await asyncio.sleep(self._until - time.monotonic())
