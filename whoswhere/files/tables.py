"""Reading another program's tables, whichever of their columns its version has."""

import re
import sqlite3
from collections.abc import Iterator
from typing import Any

from whoswhere.model.fields import time_or_none

Row = dict[str, Any]


class Tables:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        db.text_factory = lambda data: data.decode(errors="replace")
        db.execute("BEGIN")  # one moment, though its program may be running
        self.latest = 0
        """The latest time that `time` has read."""

    def has(self, table: str, *columns: str) -> bool:
        found = self._columns(table)
        return bool(found) and found.issuperset(columns)

    def rows(self, table: str, columns: str) -> Iterator[Row]:
        """Only the columns named are read. One that is missing or empty is None, and a missing table has no rows."""
        if found := self._columns(table):
            wanted = columns.split()
            selected = ", ".join(f"NULLIF(CAST({name} AS TEXT), '')" if name in found else "NULL" for name in wanted)
            for row in self._db.execute(f"SELECT {selected} FROM {table}"):
                yield dict(zip(wanted, row, strict=True))

    def time(self, value: str | None) -> int | None:
        """SQLite's own clock writes UTC, with no offset."""
        is_bare = value and re.fullmatch(r"\d{4}-\d\d-\d\d[T ][\d:.]+", value)
        at = time_or_none(f"{value}Z" if is_bare else value)
        self.latest = max(self.latest, at or 0)
        return at

    def _columns(self, table: str) -> set[str]:
        return {row[0] for row in self._db.execute("SELECT name FROM pragma_table_info(?)", [table])}
