"""Long computing, done off the event loop."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")

# Only one of each, as each more would take turns at Python's lock from the queries.
_ORDINARY, _LARGE = ThreadPoolExecutor(1), ThreadPoolExecutor(1)


async def aside(work: Callable[..., T], *arguments: Any, is_large: bool = False) -> T:
    """Large work may take seconds, so it waits only behind other large work."""
    return await asyncio.get_running_loop().run_in_executor(_LARGE if is_large else _ORDINARY, work, *arguments)
