"""What becomes of files and records. Each file's part of an import starts with its `Opened`."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple, TypeVar

from whoswhere.files.faults import Rejected, Unreadable, explained

T = TypeVar("T")


@dataclass(frozen=True)
class Opened:
    """What follows is of this file. It may be given again, to add to a file that was read earlier."""

    file: str
    number: int = field(default_factory=count().__next__, compare=False)


class Recognised(NamedTuple):
    format: str


class Skipped(NamedTuple):
    """Records that give the directory nothing."""

    reason: str
    records: int = 1


class FileSkipped(NamedTuple):
    reason: str


class Unsupported(FileSkipped):
    """A file that holds chat or mail in a form that cannot be imported. The reason says what to do instead."""


class FileRefused(Rejected):
    """Nothing more can be read from the file. What came before this stands."""


class RefusedApart(Rejected):
    """Of no one file or record, as when a folder holds nothing that can be imported."""


def accounted(opened: Opened, items: Iterable[T]) -> Iterator[T | Opened | FileRefused]:
    """A file's part of an import. A broken file ends with its cause, and spoils no other."""
    yield opened
    try:
        with explained():
            yield from items
    except Unreadable as error:
        yield FileRefused(opened.file, error.line, str(error))


def skipped_file(file: str, skipped: FileSkipped) -> list[Opened | FileSkipped]:
    return [Opened(file), skipped]
