"""What happens to agents' work with time. Every server does it, and so does a claim that finds it overdue."""

import asyncio
import logging

from whoswhere.agents import queue, schedules
from whoswhere.db import Database, Transaction
from whoswhere.model import times
from whoswhere.model.errors import Problem

log = logging.getLogger("whoswhere.timekeeping")

_LONGEST_SLEEP = 1.0  # seconds, as another process may set an earlier time
_AFTER_A_FAILURE = 5.0
_NEXT = """SELECT MIN(at) FROM (
    SELECT MIN(wake_at) AS at FROM work WHERE wake_at IS NOT NULL
    UNION ALL SELECT MIN(next_run_at) FROM schedules WHERE next_run_at IS NOT NULL) AS soonest"""


async def catch_up(db: Database) -> int | None:
    """Returns when something is next due."""
    while (due := await db.value(_NEXT)) is not None and due <= times.now():
        await db.write(_take_a_turn)
    return None if due is None else int(due)


async def keep_time(db: Database) -> None:
    """Until cancelled."""
    while True:
        pause = _AFTER_A_FAILURE
        try:
            due = await catch_up(db)
            pause = _LONGEST_SLEEP if due is None else min(_LONGEST_SLEEP, (due - times.now()) / times.SECOND)
        except Problem as problem:
            log.debug("Leases and schedules are waiting for the database: %s", problem)
        except Exception:
            log.exception("Leases and schedules could not be looked at")
        await asyncio.sleep(pause)


async def _take_a_turn(tx: Transaction) -> None:
    await queue.wake_what_is_due(tx)
    await schedules.fire_what_is_due(tx)
