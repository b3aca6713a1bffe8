"""The least that an import could take: decoding each event, and writing each finished row once, with its indexes."""

import sqlite3
import time
from contextlib import closing
from pathlib import Path

import msgspec


def seconds(events: Path, imported: Path) -> float:
    start = time.perf_counter()
    with events.open("rb") as lines:
        for line in lines:
            msgspec.json.decode(line)
    taken = time.perf_counter() - start

    with closing(sqlite3.connect(imported)) as old, closing(sqlite3.connect(imported.with_name("floor.db"))) as new:
        new.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -131072")
        ours = "type IN ('table', 'index') AND sql NOT NULL AND tbl_name NOT LIKE 'message_index%'"
        schema = old.execute(f"SELECT type, name, sql FROM sqlite_master WHERE {ours}").fetchall()
        new.executescript(";".join(sql for *_, sql in schema))
        for table in (name for kind, name, _ in schema if kind == "table"):
            if rows := old.execute(f"SELECT * FROM {table}").fetchall():
                start = time.perf_counter()
                with new:
                    new.executemany(f"INSERT INTO {table} VALUES ({','.join('?' * len(rows[0]))})", rows)
                taken += time.perf_counter() - start
    return taken
