"""Long work is done in many short transactions, so that other writers get theirs."""

import asyncio

_PAUSE = 0.015  # seconds: longer than another process waits between its tries for the lock


async def make_way() -> None:
    await asyncio.sleep(_PAUSE)
