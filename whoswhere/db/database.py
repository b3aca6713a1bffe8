"""An open database."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any, TypeVar

from whoswhere.db.engine import Engine, Row
from whoswhere.db.migrate import migrate
from whoswhere.db.session import Session, Transaction, bindable
from whoswhere.db.sqlite import SQLite
from whoswhere.db.writer import Writer
from whoswhere.model.errors import Problem, UnusableDatabase

T = TypeVar("T")
Item = TypeVar("Item")


class Database(Session):
    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.writer = Writer(engine)
        self.is_new = False
        """Whether opening it made it."""

    async def rows(self, sql: str, /, **params: Any) -> Sequence[Row]:
        return await self.engine.read(sql, bindable(params))

    async def together(self, reads: Sequence[Callable[[], Awaitable[T]]]) -> list[T]:
        started = [asyncio.ensure_future(read()) for read in reads]
        try:
            return await asyncio.gather(*started)
        finally:
            for each in started:
                each.cancel()

    async def is_ready(self) -> bool:
        """Raises Unavailable if it cannot be reached."""
        return bool(await self.value("SELECT 1 FROM schema_version LIMIT 1"))

    async def write(self, work: Callable[[Transaction], Awaitable[T]]) -> T:
        """Run `work` whole or not at all, and return once it is on disk. It may be run more than once."""

        async def alone(tx: Transaction, _: list[None]) -> list[T]:
            return [await work(tx)]

        return await self.write_together(alone, None)

    async def write_together(
        self, handler: Callable[[Transaction, list[Item]], Awaitable[Sequence[T]]], item: Item, weight: int = 1
    ) -> T:
        """Like `write`, but items that wait together for the same handler are given to it in one call."""
        result: T = await self.writer.submit(handler, item, weight)
        return result

    @asynccontextmanager
    async def snapshot(self) -> AsyncIterator[Session]:
        """Read as of one moment. Other processes go on writing, but this one cannot."""
        async with self.writer.exclusive:
            await self.engine.begin_snapshot()
            try:
                yield Transaction(self.engine)
            finally:
                with suppress(Problem):
                    await self.engine.rollback()


def _engine(location: str, lock_timeout: float) -> Engine:
    if "://" not in location:
        return SQLite(location, lock_timeout)
    if not location.startswith(("postgresql://", "postgres://")):
        raise UnusableDatabase("A database is the path of a file, or a URL that starts with postgresql://.")
    try:
        from whoswhere.db.postgres import Postgres
    except ModuleNotFoundError:
        raise UnusableDatabase('PostgreSQL needs the extra postgres. In a clone: pip install ".[postgres]"') from None
    return Postgres(location, lock_timeout)


@asynccontextmanager
async def open_untouched(location: str, lock_timeout: float = 30) -> AsyncIterator[Database | None]:
    """For copying: it is neither made nor brought up to date. None if there is nothing there yet."""
    db = Database(_engine(location, lock_timeout))
    if isinstance(db.engine, SQLite) and not db.engine.path.exists():
        yield None
        return
    try:
        await db.engine.open(True)
        yield db if await db.engine.tables() else None
    finally:
        await db.writer.close()
        await db.engine.close()


@asynccontextmanager
async def open_database(location: str, *, create: bool = True, lock_timeout: float = 30) -> AsyncIterator[Database]:
    """Open a database and bring it up to date. Leaving the block finishes the writes that were accepted."""
    db = Database(_engine(location, lock_timeout))
    try:
        await db.engine.open(create)
        db.is_new = await migrate(db.engine)
        yield db
    finally:
        await db.writer.close()
        await db.engine.close()
