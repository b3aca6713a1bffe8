"""Another program's SQLite database, opened read-only and told by its tables."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from whoswhere.files.faults import Unreadable
from whoswhere.files.inputs import Input
from whoswhere.files.tables import Tables
from whoswhere.platforms.catalog import PLATFORMS
from whoswhere.platforms.records import Found, Item, Options


def recognise(source: Input) -> bool:
    return source.head.startswith(b"SQLite format 3\0")


def read(source: Input, options: Options) -> Iterator[Item]:
    try:
        with source.as_file() as path, closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as db:
            for origin, found in _reader(Tables(db), options):
                yield Found(found, source.name, row=origin) if isinstance(found, dict) else found
    except sqlite3.Error as error:
        raise Unreadable(f"the database cannot be read: {error}") from None


def _reader(tables: Tables, options: Options) -> Iterator[tuple[str, Any]]:
    for candidate in (each for platform in PLATFORMS for each in platform.databases):
        if candidate.recognise(tables):
            return candidate.read(tables, options)
    if tables.has("delivery_containers"):
        raise Unreadable("this is a directory's own database: open it with --db, or use `whoswhere copy`")
    raise Unreadable("this SQLite database is not NanoClaw's or ClickClack's")
