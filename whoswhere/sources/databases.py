"""Another program's SQLite database, opened read-only and told by its tables."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from whoswhere.sources import clickclack, nanoclaw
from whoswhere.sources.files import Input
from whoswhere.sources.reading import Item, Options, Rejected, Unreadable, checked
from whoswhere.sources.tables import Tables


def recognise(source: Input) -> bool:
    return source.head.startswith(b"SQLite format 3\0")


def read(source: Input, options: Options) -> Iterator[Item]:
    try:
        with source.as_file() as path, closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as db:
            for origin, found in _reader(Tables(db), options):
                item = checked(found, options, source.name) if isinstance(found, dict) else found
                yield Rejected(source.name, None, f"{origin}: {item.cause}") if isinstance(item, Rejected) else item
    except sqlite3.Error as error:
        raise Unreadable(f"the database cannot be read: {error}") from None


def _reader(tables: Tables, options: Options) -> Iterator[tuple[str, Any]]:
    """Each yields an event's fields or another item, after the table and row that it came from."""
    if tables.has("messaging_groups", "channel_type", "platform_id"):
        return nanoclaw.central(tables, options)
    if tables.has("messages", "chat_jid") and tables.has("chats", "jid"):
        return nanoclaw.messages(tables, options)
    if tables.has("messages", "workspace_id", "author_id") and tables.has("channels", "workspace_id"):
        return clickclack.read(tables)
    if tables.has("delivery_containers"):
        raise Unreadable("this is a directory's own database: open it with --db, or use `whoswhere copy`")
    raise Unreadable("this SQLite database is not NanoClaw's or ClickClack's")
