"""Waking those who follow the change log.

A follower is only a position in the log. Nothing is queued for it, so one that stalls costs no more memory and delays
nobody. Followers at the same position share one read.
"""

import asyncio
import logging
from collections import Counter
from collections.abc import AsyncGenerator, Awaitable, Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from whoswhere.access import tokens
from whoswhere.db import Database, state
from whoswhere.db.paging import MAX_PAGE, Window
from whoswhere.logs import feed
from whoswhere.logs.feed import Change, CursorExpired
from whoswhere.model import times
from whoswhere.model.errors import Problem, Unauthenticated
from whoswhere.model.viewer import Viewer
from whoswhere.workflows.shared_work import Shared

logger = logging.getLogger("whoswhere.feed")

T = TypeVar("T")
Select = Callable[[list[Change]], Awaitable[list[T]]]


class Hub:
    def __init__(self, db: Database) -> None:
        self._shared = Shared()
        self.closing = asyncio.Event()
        """Set when the server starts to shut down, for streams to end on."""
        self._db = db
        self._head = 0
        self._epoch = 0
        self._followers: Counter[str] = Counter()  # by token
        self._revoked: set[str] = set()
        self._audited: str | None = None
        self._has_newcomers = False
        self._woken = asyncio.Event()
        self._news = asyncio.Event()
        self._watcher: asyncio.Task[None] | None = None
        db.writer.after_commit.append(self._woken.set)

    @property
    def followers(self) -> int:
        return self._followers.total()

    async def follow(
        self, viewer: Viewer, after: str | None, key: Hashable, select: Select[T]
    ) -> AsyncGenerator[list[T], None]:
        """What `select` keeps of the changes after a cursor, or from now. It runs once for all with the same `key`."""
        extent = await feed.extent(self._db)
        seq = extent.head if after is None else extent.position(after)
        self._epoch = max(self._epoch, extent.epoch)
        with self._following(viewer):
            while True:
                self.check(viewer)
                if seq >= self._head:
                    await self._news.wait()
                else:
                    seq, changes = await self.once((key, seq), self._select, select, extent.feed, seq)
                    yield changes

    async def audited(self, viewer: Viewer, seconds: float) -> AsyncGenerator[None, None]:
        """Yields at once, and then whenever the audit log has grown, until the time is up or the server closes."""
        clock = asyncio.get_running_loop().time
        deadline, seen = clock() + seconds, None
        with self._following(viewer):
            while clock() < deadline and not self.closing.is_set():
                self.check(viewer)
                if self._audited not in (None, seen):
                    seen = self._audited
                    yield
                else:
                    await _any_of([self._news, self.closing], deadline - clock())

    @contextmanager
    def _following(self, viewer: Viewer) -> Iterator[None]:
        self._watcher = self._watcher or asyncio.create_task(self._watch())
        self._followers[viewer.id] += 1
        self._has_newcomers = True  # whose token may have been revoked since it was accepted
        self._woken.set()
        try:
            yield
        finally:
            self._followers[viewer.id] -= 1
            if not self._followers[viewer.id]:
                del self._followers[viewer.id]

    async def once(self, key: Hashable, work: Callable[..., Awaitable[T]], *arguments: Any) -> T:
        """Shared by all who ask alike at about the same time, but never across a change in who may see what."""
        return await self._shared.get((key, self._epoch), work, *arguments)

    def check(self, viewer: Viewer) -> None:
        if viewer.id in self._revoked or (viewer.expires_at and viewer.expires_at <= times.now()):
            raise Unauthenticated("The token has expired or been revoked.")

    async def close(self) -> None:
        self.closing.set()
        if self._watcher:
            self._watcher.cancel()
            await asyncio.wait([self._watcher])
        await self._shared.close()

    async def _select(self, select: Select[T], feed_id: str, seq: int) -> tuple[int, list[T]]:
        changes = await self._shared.get(seq, self._read, feed_id, seq)
        return changes[-1].seq, await select(changes)

    async def _read(self, feed_id: str, seq: int) -> list[Change]:
        changes = (await feed.LOG.page(self._db, Window(MAX_PAGE, f"{feed_id}.{seq}"))).nodes
        if not changes or changes[0].cursor != f"{feed_id}.{seq + 1}":
            raise CursorExpired  # so far behind that the log was pruned ahead of it
        return changes

    async def _watch(self) -> None:
        """Our own commits wake us. Those of other processes are signalled if the database can, and polled for."""
        while True:
            self._woken.clear()
            pause = self._db.engine.poll_interval
            try:
                if self._followers:
                    await self._look()
            except Problem as problem:
                logger.debug("The feed is waiting for the database: %s", problem)
                pause = min(pause, 0.5)
            except Exception:
                logger.exception("The feed could not be read")
            with suppress(TimeoutError):
                async with asyncio.timeout(pause):
                    await self._woken.wait()

    async def _look(self) -> None:
        await self._db.engine.listen(self._woken.set)
        facts = await state.get_many(self._db, "changes", "audit_head", "feed_epoch")
        head, audited = int(facts.get("changes", 0)), facts.get("audit_head", "")
        # Whatever ends a token is audited. Tokens are checked before the head moves, so a revoked one sees no more.
        if audited != self._audited or self._has_newcomers:
            self._audited, self._has_newcomers = None, False
            self._revoked = await tokens.no_longer_live(self._db, set(self._followers))
            self._audited = audited
        self._head, self._epoch = head, max(self._epoch, int(facts.get("feed_epoch", 0)))
        news, self._news = self._news, asyncio.Event()
        news.set()


async def _any_of(events: list[asyncio.Event], seconds: float) -> None:
    waiters = [asyncio.ensure_future(event.wait()) for event in events]
    try:
        await asyncio.wait(waiters, timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for waiter in waiters:
            waiter.cancel()
