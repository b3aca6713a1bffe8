"""Copying a whole directory: to a backup, or to another kind of database."""

import os
import secrets
import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from whoswhere.db import Database, Transaction, open_database, state
from whoswhere.db.database import open_untouched
from whoswhere.db.migrate import LATEST, our_tables, version_of
from whoswhere.model.errors import Invalid

_OF_THE_DATABASE_ITSELF = ("schema_version", "whoswhere_state")
_ROWS_AT_ONCE = 2_000


async def copy(source: Database, target: Database) -> tuple[int, list[str]]:
    """Everything as of one moment, or nothing. Returns the rows copied, and what other programs keep that was not."""
    async with source.snapshot():
        held = await source.engine.tables()

        async def work(tx: Transaction) -> tuple[int, list[str]]:
            ours = await tx.engine.tables()
            for table in our_tables():
                if table not in _OF_THE_DATABASE_ITSELF and await tx.value(f"SELECT 1 FROM {table} LIMIT 1"):
                    raise Invalid(f"{target.engine.label} already holds data ({table}). Copy into an empty database.")
            copied = 0
            for table in our_tables():
                columns = ", ".join(ours[table])
                await tx.execute(f"DELETE FROM {table}")
                async for rows in source.engine.stream(f"SELECT {columns} FROM {table}", _ROWS_AT_ONCE):
                    await tx.add_many(table, columns, rows)
                    copied += len(rows)
            left = [table for table in held if table not in our_tables() and not table.startswith("message_index")]
            left += [
                f"{table}.{column}" for table in our_tables() for column in held[table] if column not in ours[table]
            ]
            return copied, left

        return await target.write(work)


async def backup(source: Database, file: Path) -> None:
    """A SQLite file, which appears only once it is whole."""
    if file.exists():
        raise Invalid(f"{file} already exists, and a backup replaces nothing.")
    try:
        with tempfile.TemporaryDirectory(dir=file.parent, prefix=".whoswhere-backup-") as folder:
            partial = Path(folder, "backup.db")
            partial.touch(mode=0o600)
            whole = await source.engine.save_as(partial)
            async with open_database(str(partial)) as saved:
                if not whole:
                    await copy(source, saved)
                # After a restore, cursors from the time since must expire, and not point at other changes.
                await saved.write(lambda tx: state.put(tx, "feed", secrets.token_hex(6)))
            with partial.open("rb+") as written:
                os.fsync(written.fileno())
            partial.rename(file)
    except OSError as error:
        raise Invalid(f"{file} cannot be written: {error.strerror}.") from error


@asynccontextmanager
async def scratch_copy(location: str, lock_timeout: float) -> AsyncIterator[Database]:
    """For trying something out. The original is only read, and the copy is gone afterwards."""
    with tempfile.TemporaryDirectory(prefix="whoswhere-") as folder:
        (file := Path(folder, "copy.db")).touch(mode=0o600)
        async with open_untouched(location, lock_timeout) as source:
            if source and not await source.engine.save_as(file):
                if await version_of(Transaction(source.engine)) < LATEST:
                    raise Invalid(f"{source.engine.label} needs upgrading first, which any other command does.")
                async with open_database(str(file)) as empty:
                    await copy(source, empty)
        async with open_database(str(file)) as scratch:
            yield scratch
