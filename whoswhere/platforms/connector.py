"""All that the engine asks of a platform. Every part is optional, and a platform with no folder gets the defaults."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from whoswhere.files.inputs import Input
from whoswhere.files.tables import Tables
from whoswhere.model.events import Correction
from whoswhere.model.fields import Fields
from whoswhere.platforms.records import Item, Options


@dataclass(frozen=True)
class FileFormat:
    name: str
    """For --format."""
    recognise: Callable[[Input], bool]
    read: Callable[[Input, Options], Iterator[Item]]


@dataclass(frozen=True)
class FolderFormat:
    recognise: Callable[[Path], bool]
    read: Callable[[Path, Options], Iterator[Item]]


@dataclass(frozen=True)
class DatabaseFormat:
    recognise: Callable[[Tables], bool]
    read: Callable[[Tables, Options], Iterator[tuple[str, Any]]]
    """Yields an event's fields or another item, after the table and row that it came from."""


@dataclass(frozen=True)
class Webhook:
    events: Callable[[Any], Iterator[Fields]]
    """A `container_kind` that the payload does not tell is None."""
    corrections: Callable[[Any], Iterator[Correction]]


@dataclass(frozen=True)
class Platform:
    name: str
    senders_belong_to_a_space: bool = False
    canonical_sender_id: Callable[[str], str] = str
    """The one spelling of an id that has several."""
    phone_of: Callable[[str], str | None] | None = None
    """The number that a sender id stands for."""
    dm_ids: Callable[[str], Sequence[str]] | None = None
    """The ids that a sender's DM may have, where those follow from the sender's."""
    files: Sequence[FileFormat] = ()
    folders: Sequence[FolderFormat] = ()
    databases: Sequence[DatabaseFormat] = ()
    lookalikes: Mapping[str, str] = field(default_factory=dict)
    """Its files that cannot be imported: a pattern in `name NUL first bytes`, and what to do instead."""
    webhook: Webhook | None = None
