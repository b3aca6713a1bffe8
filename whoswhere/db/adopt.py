"""Take over an identity.db that another program made with only the fixed tables. Part of the first migration.

The tables are rebuilt and not altered, because their maker chose types and constraints that our writes could break.
"""

import re
import sqlite3
from collections.abc import Callable
from importlib.resources import files
from typing import Any

from whoswhere.db.engine import Engine
from whoswhere.db.session import Transaction
from whoswhere.db.sqlite import SQLite
from whoswhere.model import ids
from whoswhere.model.errors import UnusableDatabase
from whoswhere.model.senders import Sender, anonymous_id
from whoswhere.platforms.senders import canonical_sender

_SEEN = "first_seen last_seen"
_NAMED = "current_name current_name_seen metadata_json"
FIXED_TABLES = {
    "contacts": f"platform space_id sender_id entity_id {_SEEN} message_count sender_name avatar_url",
    "delivery_spaces": f"platform account_id space_id {_SEEN} {_NAMED}",
    "delivery_containers": f"platform account_id container_id container_kind space_id {_SEEN} {_NAMED}",
    "delivery_threads": f"platform account_id container_id thread_id {_SEEN} {_NAMED}",
    "delivery_space_names": f"platform account_id space_id name {_SEEN}",
    "delivery_container_names": f"platform account_id container_id name {_SEEN}",
    "delivery_thread_names": f"platform account_id container_id thread_id name {_SEEN}",
    "delivery_container_participants": (
        f"platform account_id container_id thread_id entity_id {_SEEN} message_count last_sender_name last_avatar_url"
    ),
    "delivery_membership_events": (
        "id platform account_id space_id container_id thread_id entity_id action occurred_at source_event_id "
        "metadata_json"
    ),
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "mint": ids.mint,
    "digest": ids.digest,
    "tiebreak": ids.tiebreak,
    "space_node": ids.space_node,
    "container_node": ids.container_node,
    "target_node": ids.target_node,
    "anonymous_id": anonymous_id,
    "sender_key": lambda *given: (canonical_sender(*given) or Sender(*given)).key,
}


def check(engine: Engine, tables: dict[str, list[str]], ours: list[str]) -> None:
    """Refuse what cannot be taken over."""

    def refusal(cause: str) -> UnusableDatabase:
        return UnusableDatabase(f"{engine.label} is not a whoswhere database: {cause}. It was left as it is.")

    if not isinstance(engine, SQLite):
        raise refusal("it holds other tables, and a database or schema of its own is needed")
    for table, columns in FIXED_TABLES.items():
        if table not in tables:
            raise refusal(f"it has no table {table}")
        if missing := [column for column in columns.split() if column not in tables[table]]:
            raise refusal(f"its table {table} has no column {missing[0]}")
    if clashes := sorted((tables.keys() & ours) - FIXED_TABLES.keys()):
        raise refusal(f"it has a table {clashes[0]} of its own, and that name is needed")


async def set_aside(tx: Transaction) -> list[str]:
    """Move the old tables out of the way. Returns the statements that remake their maker's indexes and triggers."""
    extras = await tx.rows(
        "SELECT type, name, sql FROM sqlite_master WHERE type <> 'table' AND sql <> '' AND tbl_name = ANY(:fixed)",
        fixed=list(FIXED_TABLES),
    )
    for kind, name, _ in extras:
        await tx.execute(f"DROP {kind} {_quoted(name)}")
    await tx.execute("PRAGMA legacy_alter_table = ON")  # views and foreign keys go on naming the new tables
    for table in FIXED_TABLES:
        await tx.execute(f"ALTER TABLE {table} RENAME TO old_{table}")
    await tx.execute("PRAGMA legacy_alter_table = OFF")
    return [sql for *_, sql in extras]


async def take_over(tx: Transaction, extras: list[str]) -> None:
    assert isinstance(tx.engine, SQLite)
    for name, function in _FUNCTIONS.items():
        await tx.engine.writer.create_function(name, -1, function)
    try:
        for statement in files("whoswhere.db").joinpath("adopt.sql").read_text(encoding="utf-8").split(";\n"):
            await tx.execute(statement)
        await _keep_extra_columns(tx)
        for table in FIXED_TABLES:
            await tx.execute(f"DROP TABLE old_{table}")
        for statement in extras:
            await tx.engine.writer.execute(statement)
    except sqlite3.Error as error:
        raise UnusableDatabase(f"{tx.engine.label} cannot be taken over ({error}). Its data is as it was.") from error


async def make_room(tx: Transaction, statement: str) -> None:
    """The maker's own column or index may have a name that a later format wants. It is kept as old_<name>."""
    if not isinstance(tx.engine, SQLite):
        return
    if added := re.search(r"ALTER TABLE (\w+) ADD COLUMN (\w+)", statement):
        table, column = added.groups()
        if await tx.value(
            "SELECT 1 FROM pragma_table_info(:table) WHERE lower(name) = :name", table=table, name=column
        ):
            await tx.execute(f"ALTER TABLE {table} RENAME COLUMN {column} TO old_{column}")
    elif created := re.search(r"CREATE (?:UNIQUE )?INDEX (\w+)", statement):
        index = created[1]
        if theirs := await tx.value("SELECT sql FROM sqlite_master WHERE type = 'index' AND name = :name", name=index):
            await tx.execute(f"DROP INDEX {index}")
            await tx.engine.writer.execute(theirs.replace(index, f"old_{index}", 1))


async def _keep_extra_columns(tx: Transaction) -> None:
    tables = await tx.engine.tables()
    for table, fixed in FIXED_TABLES.items():
        for column in tables[f"old_{table}"]:
            if column not in fixed.split():
                kept = _quoted(f"old_{column}" if column in tables[table] else column)
                await tx.execute(f"ALTER TABLE {table} ADD COLUMN {kept}")
                key = await tx.column(f"SELECT name FROM pragma_table_info('{table}') WHERE pk")
                same = " AND ".join(f"{table}.{part} = {_normal(part)}" for part in key)
                await tx.execute(f"UPDATE {table} SET {kept} = old.{_quoted(column)} FROM old_{table} old WHERE {same}")


def _normal(column: str) -> str:
    return "lower(old.platform)" if column == "platform" else f"CAST(COALESCE(old.{column}, '') AS TEXT)"


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
