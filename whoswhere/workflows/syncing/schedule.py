"""Syncing every so often. Whichever replica finds that an account is due takes it, for as long as it stays alive."""

import asyncio
import logging
import secrets
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from whoswhere.db import Database, Session, Transaction
from whoswhere.db.engine import Row
from whoswhere.model import times
from whoswhere.model.errors import Problem
from whoswhere.workflows.ingest import Ingestor
from whoswhere.workflows.syncing.running import THIS_ACCOUNT, Job, enlist, syncer

log = logging.getLogger("whoswhere.sync")

LEASE = 60 * times.SECOND
# A wait that was set under a longer interval does not outlast the present one.
_IS_DUE = "(due_at <= :now OR holder IS NULL AND due_at > :latest)"


async def keep_syncing(ingestor: Ingestor, job: Job, interval: int) -> None:
    """Until cancelled."""
    name = f"{job.platform} account {job.account_id}"
    while True:
        try:
            if holder := await _claim(ingestor.db, job, interval):
                for problem in await _sync_while_held(ingestor, job, holder, interval):
                    log.warning("The sync of %s: %s", name, problem)
        except Problem as problem:
            log.warning("The sync of %s will be tried again: %s", name, problem)
        except Exception:
            log.exception("The sync of %s failed", name)
        await asyncio.sleep(min(interval, LEASE) / 4 / times.SECOND)


async def standing(session: Session) -> Sequence[Row]:
    """Each account's platform and id, when it was last synced, and whether it has a problem."""
    return await session.rows("SELECT platform, account_id, synced_at, problem IS NOT NULL FROM syncs")


async def _claim(db: Database, job: Job, interval: int) -> str | None:
    holder, given = secrets.token_hex(8), {"now": times.now(), "latest": times.now() + interval, **job.key}

    async def work(tx: Transaction) -> int:
        await enlist(tx, job)
        sql = f"UPDATE syncs SET holder = :holder, due_at = :until WHERE {THIS_ACCOUNT} AND {_IS_DUE}"
        return await tx.execute(sql, holder=holder, until=times.now() + LEASE, **given)

    if await db.value(f"SELECT 1 FROM syncs WHERE {THIS_ACCOUNT} AND NOT {_IS_DUE}", **given):
        return None
    return holder if await db.write(work) else None


async def _sync_while_held(ingestor: Ingestor, job: Job, holder: str, interval: int) -> list[str]:
    async def hold(tx: Transaction, by: str | None, wait: int) -> int:
        sql = f"UPDATE syncs SET holder = :by, due_at = :due WHERE {THIS_ACCOUNT} AND holder = :holder"
        return await tx.execute(sql, by=by, due=times.now() + wait, holder=holder, **job.key)

    async with syncer(ingestor, job, partial(log.info, "%s")) as running:
        syncing = asyncio.create_task(running.once())
        try:
            while not (await asyncio.wait([syncing], timeout=LEASE / 4 / times.SECOND))[0]:
                if not await ingestor.db.write(partial(hold, by=holder, wait=LEASE)):
                    return ["Another replica has taken it over."]
            syncing.result()
            return running.problems
        finally:
            is_unfinished = syncing.cancel()
            await asyncio.wait([syncing])
            with suppress(Problem):
                await ingestor.db.write(partial(hold, by=None, wait=0 if is_unfinished else interval))
