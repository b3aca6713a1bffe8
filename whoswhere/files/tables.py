"""Reading another program's tables, whichever of their columns its version has."""

import re
import sqlite3
from collections.abc import Iterator
from typing import Any

from whoswhere.model.fields import time_or_none

Row = dict[str, Any]

_IS_STORED = "t.type = 'table' AND substr(t.name, 1, 7) <> 'sqlite_' AND t.sql NOT LIKE 'CREATE VIRTUAL%'"


class Tables:
    def __init__(self, db: sqlite3.Connection, file: str) -> None:
        self.file = file
        self._db = db
        db.text_factory = lambda data: data.decode(errors="replace")
        db.execute("BEGIN")  # one moment, though its program may be running
        self.latest = 0
        """The latest time that `time` has read."""
        self.taken: set[str] = set()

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

    def records(self, table: str, columns: str) -> Iterator[Row]:
        """Likewise, for a reader that will say what becomes of each row."""
        self.taken.add(table)
        return self.rows(table, columns)

    def sizes(self) -> dict[str, int]:
        """The number of rows in each table. No column is read."""
        names = self._db.execute(f"SELECT name FROM sqlite_master t WHERE {_IS_STORED}").fetchall()
        quoted = {name.lower(): '"' + name.replace('"', '""') + '"' for (name,) in names}
        return {name: self._db.execute(f"SELECT COUNT(*) FROM {sql}").fetchone()[0] for name, sql in quoted.items()}

    def time(self, value: str | None) -> int | None:
        """SQLite's own clock writes UTC, with no offset."""
        is_bare = value and re.fullmatch(r"\d{4}-\d\d-\d\d[T ][\d:.]+", value)
        at = time_or_none(f"{value}Z" if is_bare else value)
        self.latest = max(self.latest, at or 0)
        return at

    def _columns(self, table: str) -> set[str]:
        sql = "SELECT lower(c.name) FROM sqlite_master t, pragma_table_info(t.name) c WHERE lower(t.name) = ?"
        return {row[0] for row in self._db.execute(f"{sql} AND {_IS_STORED}", [table])}
