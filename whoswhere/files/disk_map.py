"""Memory on disk, for what a reader must remember of a file of any size."""

import os
import pickle
import sqlite3
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import IO, Any, Self

from whoswhere.model.errors import Unavailable


class DiskMap:
    """Text to values, in a temporary file that is gone when it is closed."""

    def __init__(self) -> None:
        self._db = _temporary_database("CREATE TABLE map (key BLOB UNIQUE, value BLOB)")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._db.close()

    def __setitem__(self, key: object, value: Any) -> None:
        self._db.execute("INSERT OR REPLACE INTO map VALUES (?, ?)", (ascii(key), pickle.dumps(value)))

    def get(self, key: object) -> Any:
        row = self._db.execute("SELECT value FROM map WHERE key = ?", (ascii(key),)).fetchone()
        return row and pickle.loads(row[0])

    def values(self) -> Iterator[Any]:
        """In the order they were set."""
        return (pickle.loads(row[0]) for row in self._db.execute("SELECT value FROM map ORDER BY rowid"))


class DiskList:
    """Values in the order that they were added, likewise."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None

    def append(self, value: Any) -> None:
        self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
        pickle.dump(value, self._file)

    def __iter__(self) -> Iterator[Any]:
        if self._file:
            end = self._file.seek(0, os.SEEK_END)
            self._file.seek(0)
            while self._file.tell() < end:
                yield pickle.load(self._file)

    def close(self) -> None:
        if self._file:
            self._file.close()


class DiskShelves:
    """Bytes under numbers, to be given back in order of number, and then of arrival. Likewise temporary."""

    def __init__(self) -> None:
        self._db = _temporary_database("CREATE TABLE shelves (number, value); CREATE INDEX ordered ON shelves (number)")

    def add(self, values: Iterable[tuple[int, bytes]]) -> None:
        with _explained():
            self._db.executemany("INSERT INTO shelves VALUES (?, ?)", values)

    def take_all(self) -> Iterator[tuple[int, bytes]]:
        with _explained():
            yield from self._db.execute("SELECT number, value FROM shelves ORDER BY number, rowid")
            self._db.execute("DELETE FROM shelves")

    def close(self) -> None:
        self._db.close()


def _temporary_database(schema: str) -> sqlite3.Connection:
    db = sqlite3.connect("", check_same_thread=False)
    db.executescript(f"PRAGMA journal_mode = OFF; PRAGMA secure_delete = OFF; {schema}")
    return db


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise Unavailable(f"A temporary file cannot be written ({error}). Free some space, or set TMPDIR.") from error
