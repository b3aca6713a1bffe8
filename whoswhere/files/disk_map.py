"""Memory on disk, for what a reader must remember of a file of any size."""

import marshal
import sqlite3
from collections.abc import Iterator
from typing import Any, Self


class DiskMap:
    """Text to plain values, in a temporary file that is gone when it is closed."""

    def __init__(self) -> None:
        self._db = sqlite3.connect("", check_same_thread=False)
        self._db.executescript("PRAGMA journal_mode = OFF; CREATE TABLE map (key BLOB UNIQUE, value BLOB)")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._db.close()

    def __setitem__(self, key: object, value: Any) -> None:
        self._db.execute("INSERT OR REPLACE INTO map VALUES (?, ?)", (ascii(key), marshal.dumps(value)))

    def get(self, key: object) -> Any:
        row = self._db.execute("SELECT value FROM map WHERE key = ?", (ascii(key),)).fetchone()
        return row and marshal.loads(row[0])

    def values(self) -> Iterator[Any]:
        """In the order they were set."""
        return (marshal.loads(row[0]) for row in self._db.execute("SELECT value FROM map ORDER BY rowid"))
