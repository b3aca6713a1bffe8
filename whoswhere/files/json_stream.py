"""Walk a JSON document of any size, a record at a time.

The standard decoder does the parsing. Unlike an event-based parser, it keeps every digit, takes the lone surrogates
that chat exports contain, and lets us give the line of each record and bound its size.
"""

import json
import re
from collections.abc import Iterator
from decimal import Decimal
from typing import IO, Any

from whoswhere.files.disk_map import DiskList
from whoswhere.files.faults import MAX_RECORD, TOO_LARGE, Rejected, Unreadable, too_many_values
from whoswhere.files.folders import File
from whoswhere.files.inputs import UNDECODED, is_undecoded
from whoswhere.model.text import exact_number, holds_more_values

_CHUNK = 256 * 1024
_SPACE = re.compile(r"[ \t\r\n\ufeff]*")
_CUT_SHORT = "the JSON ends too soon: the file is cut short"
_decode = json.JSONDecoder(parse_float=exact_number, strict=False).raw_decode

Records = Iterator[tuple[int, dict[str, Any]] | Rejected]


class JsonStream:
    def __init__(self, file: str, text: IO[str], most_values: int | None = None) -> None:
        self._most_values = most_values
        self.file = file
        self.line = 1
        self._text = text
        self._buffer = ""
        self._at = 0
        self._undecoded = False

    def peek(self) -> str:
        """The next character that is not space, or '' at the end."""
        while True:
            self._advance(_SPACE.match(self._buffer, self._at).end())  # type: ignore[union-attr]
            if self._at < len(self._buffer) or not self._fill():
                return self._buffer[self._at : self._at + 1]

    def value(self) -> Any:
        self.peek()
        line = self.line
        value = self._value()
        if self._undecoded:
            raise Unreadable(UNDECODED, line)
        return value

    def records(self) -> Records:
        """The objects of the array that comes next, each with its line."""
        for _ in self.elements():
            yield self.record()

    def records_for_later(self, disk: DiskList) -> Records:
        """Likewise, but all are read now. For when something has put them before the keys that say what they are of."""
        for found in self.records():
            disk.append(found)
        return iter(disk)

    def record(self) -> tuple[int, dict[str, Any]] | Rejected:
        self.peek()
        line = self.line
        value = self._value()
        if self._undecoded:
            return Rejected(self.file, line, UNDECODED)
        return (line, value) if isinstance(value, dict) else Rejected(self.file, line, "the record is not an object")

    def elements(self) -> Iterator[None]:
        """Stop at each element of the array that comes next. The caller reads or skips it."""
        return self._between("[", "]")

    def keys(self) -> Iterator[str]:
        """Stop at each value of the object that comes next. The caller reads or skips it."""
        for _ in self._between("{", "}"):
            key = self.value()
            self._expect(":")
            yield str(key)

    def skip(self) -> int:
        """Pass over the next value, however large. Returns how many elements its arrays had."""
        return sum(self._skip_part() for _ in self.keys()) if self.peek() == "{" else self._skip_part()

    def end(self) -> None:
        if self.peek():
            raise Unreadable("there is more text after the end of the JSON", self.line)

    def _skip_part(self) -> int:
        is_array, count = self.peek() == "[", 0
        for _ in self.elements() if is_array else [None]:
            self.peek()
            self._value()
            count += is_array
        return count

    def _between(self, opener: str, closer: str) -> Iterator[None]:
        self._expect(opener)
        while self.peek() != closer:
            yield
            if self.peek() != closer:
                self._expect(",")
        self._expect(closer)

    def _expect(self, character: str) -> None:
        found = self.peek()
        if found != character:
            raise Unreadable(f"not JSON: expected {character!r}, found {found!r}" if found else _CUT_SHORT, self.line)
        self._at += 1

    def _value(self) -> Any:
        while True:
            try:
                value, end = _decode(self._buffer, self._at)
            except json.JSONDecodeError as error:
                at_edge = error.pos >= len(self._buffer) - 12 or error.msg.startswith("Unterminated")
                if at_edge and self._fill():
                    continue
                line = self.line + self._buffer.count("\n", self._at, error.pos)
                cut = at_edge and not self._buffer.rstrip().endswith(("]", "}"))
                if is_undecoded(
                    self._buffer[self._at : error.pos + 1]
                ):  # in Shift JIS, half a letter can be a backslash
                    raise Unreadable(UNDECODED, line) from None
                raise Unreadable(_CUT_SHORT if cut else f"not JSON: {error.msg}", line) from None
            except (RecursionError, ValueError, ArithmeticError):
                raise Unreadable("the record is nested too deeply or holds an absurd number", self.line) from None
            if end - self._at > MAX_RECORD:
                raise Unreadable(TOO_LARGE, self.line)
            # A number near the edge of the buffer may go on beyond it.
            if not isinstance(value, int | Decimal) or end < len(self._buffer) - 2 or not self._fill():
                self._undecoded = is_undecoded(self._buffer[self._at : end])
                self._advance(end)
                return value

    def _advance(self, to: int) -> None:
        self.line += self._buffer.count("\n", self._at, to)
        self._at = to

    def _fill(self) -> bool:
        pending = len(self._buffer) - self._at
        if pending > MAX_RECORD:
            raise Unreadable(TOO_LARGE, self.line)
        if self._most_values and holds_more_values(self._buffer[self._at :], self._most_values):
            raise Unreadable(too_many_values(self._most_values), self.line)
        more = self._text.read(max(_CHUNK, min(pending, self._most_values or pending)))
        if more:
            self._buffer, self._at = self._buffer[self._at :] + more, 0
        return bool(more)


def records_of(file: File, encoding: str | None) -> Records:
    """The objects in a file that holds one array."""
    with file.opened() as source, source.text(encoding) as text:
        stream = JsonStream(file.label, text)
        if stream.peek() == "n" and stream.value() is None:  # some exporters write an empty list as null
            return
        yield from stream.records()
        stream.end()
