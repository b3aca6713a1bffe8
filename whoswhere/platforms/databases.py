"""Another program's SQLite database, opened read-only and told by its tables."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing

from whoswhere.files.account import Skipped
from whoswhere.files.faults import Unreadable
from whoswhere.files.inputs import Input
from whoswhere.files.tables import Tables
from whoswhere.model.access import AccessList, ListedTask
from whoswhere.platforms.catalog import PLATFORMS
from whoswhere.platforms.connector import DatabaseFormat
from whoswhere.platforms.records import Found, Item, Options, Restated, outcome_of


def recognise(source: Input) -> bool:
    return source.head.startswith(b"SQLite format 3\0")


def read(source: Input, options: Options) -> Iterator[Item]:
    try:
        with source.as_file() as path, closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as db:
            yield from _rows(source.name, Tables(db, source.name), options)
    except sqlite3.Error as error:
        raise Unreadable(f"the database cannot be read: {error}") from None


def _rows(file: str, tables: Tables, options: Options) -> Iterator[Item]:
    """The tables say how many rows there are, so none can go without a word."""
    told = 0
    for origin, found in _format_of(tables).read(tables, options):
        if isinstance(found, AccessList):
            told += found.rows
            yield found
        elif isinstance(found, ListedTask):
            told += 1
            yield found
        elif isinstance(found, Found | Restated):  # which are of no one row
            yield found
        else:
            told += 1
            yield outcome_of(found, file, None, origin)
    sizes = tables.sizes()
    assert told == sum(sizes.get(table, 0) for table in tables.taken), "a reader has passed over a row"
    for table, size in sizes.items():
        if size and table not in tables.taken:
            yield Skipped(f"a row of the table {table[:60]}", size)


def _format_of(tables: Tables) -> DatabaseFormat:
    for candidate in (each for platform in PLATFORMS for each in platform.databases):
        if candidate.recognise(tables):
            return candidate
    for columns, advice in (each for platform in PLATFORMS for each in platform.lookalike_tables.items()):
        if tables.has(*columns):
            raise Unreadable(advice)
    if tables.has("delivery_containers"):
        raise Unreadable("this is a directory's own database: open it with --db, or use `whoswhere copy`")
    raise Unreadable("this SQLite database is not NanoClaw's or ClickClack's")
