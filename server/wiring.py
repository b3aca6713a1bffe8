"""From settings to a running engine."""

from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from typing import TYPE_CHECKING

from server.settings import Settings
from whoswhere.db import Database, open_database
from whoswhere.directory.ingest import Ingestor

if TYPE_CHECKING:
    from resolvers.context import Services


def database(settings: Settings, *, create: bool = False) -> AbstractAsyncContextManager[Database]:
    return open_database(settings.db, create=create, lock_timeout=settings.lock_timeout)


def ingestor(db: Database, settings: Settings) -> Ingestor:
    return Ingestor(db)


@asynccontextmanager
async def services(settings: Settings, *, create: bool = False) -> AsyncIterator["Services"]:
    from resolvers.context import Services  # Strawberry is slow to import, and most commands do without it

    async with database(settings, create=create) as db:
        yield Services(db, ingestor(db, settings))
