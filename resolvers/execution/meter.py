"""Limits that are checked as an operation runs, each before the work that would pass it is done."""

import json
from collections.abc import Iterable
from typing import Any

import msgspec

from whoswhere.model.errors import LimitExceeded

MAX_OBJECTS = 50_000
MAX_BYTES = 32 * 1024 * 1024

_WRAPPERS = ("Connection", "Edge", "PageInfo")
_WRAPPERS_FOR_EACH_OBJECT = 5


def encode(value: Any) -> bytes:
    try:
        return msgspec.json.encode(value)
    except UnicodeEncodeError:  # an error message that quotes a caller's lone surrogate
        return json.dumps(value, default=str).encode()


class Meter:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._given = self._objects = self._wrappers = self._bytes = self._rows_read = self._bytes_read = 0

    def read(self, rows: int, size: int) -> None:
        """From the database. An answer needs more than it shows, but not without end."""
        self._rows_read += rows
        self._bytes_read += size
        self.check()

    def given(self, objects: int) -> None:
        """By resolvers."""
        self._given += objects
        self.check()

    def objects(self, type_name: str, keys: Iterable[str], count: int) -> None:
        """In the answer, where an alias repeats them."""
        if type_name.endswith(_WRAPPERS):
            self._wrappers += count
        else:
            self._objects += count
        self._bytes += count * (1 + sum(len(key) + 4 for key in keys))
        self.check()

    def leaves(self, values: list[Any]) -> None:
        self._bytes += len(encode(values)) - len(values) - 1
        self.check()

    def check(self, more_objects: int = 0) -> None:
        given = self._given + more_objects
        objects = max(given, self._objects, self._wrappers // _WRAPPERS_FOR_EACH_OBJECT, self._rows_read // 4)
        if objects > MAX_OBJECTS:
            raise LimitExceeded(f"The answer holds more than {MAX_OBJECTS:,} objects. Ask for smaller pages.")
        if max(self._bytes, self._bytes_read // 2) > MAX_BYTES:
            raise LimitExceeded(f"The answer is larger than {MAX_BYTES // 2**20} MB. Ask for smaller pages.")
