"""An open database."""

from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager
from typing import Any, TypeVar

from whoswhere.db.engine import Engine, Row
from whoswhere.db.migrate import migrate
from whoswhere.db.session import Session, Transaction, bindable
from whoswhere.db.sqlite import SQLite
from whoswhere.db.writer import Writer

T = TypeVar("T")
Item = TypeVar("Item")


class Database(Session):
    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.writer = Writer(engine)

    async def rows(self, sql: str, /, **params: Any) -> Sequence[Row]:
        return await self.engine.read(sql, bindable(params))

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
async def open_database(location: str, *, create: bool = True, lock_timeout: float = 30) -> AsyncIterator[Database]:
    """Open a database and bring it up to date. Leaving the block finishes the writes that were accepted."""
    db = Database(SQLite(location, lock_timeout))
    try:
        await db.engine.open(create)
        await migrate(db.engine)
        yield db
    finally:
        await db.writer.close()
        await db.engine.close()
