"""Opening input: compression, standard input and text encodings are dealt with here and nowhere else."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import IO, Any

from whoswhere.files.expansion import Allowance
from whoswhere.files.faults import Unreadable
from whoswhere.model.errors import Invalid

HEAD = 64 * 1024
GZIP = b"\x1f\x8b"
MOST_LAYERS = 2
"""Of compression, and of archives: one may be inside another."""

_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    re.escape(GZIP): gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_UNDECODED = re.compile("[\udc80-\udcff]")
UNDECODED = "the text is not UTF-8: save the file as UTF-8, or name its code page, as in --encoding cp1252"


class _Replayed(io.RawIOBase):
    """A stream whose first bytes were taken to tell its format, and are given again."""

    def __init__(self, head: bytes, rest: IO[bytes], count: Callable[[int], object]) -> None:
        self._head = head
        self._rest = rest
        self._count = count

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if self._head:
            data, self._head = self._head[: len(buffer)], self._head[len(buffer) :]
        else:
            data = getattr(self._rest, "read1", self._rest.read)(len(buffer))
        self._count(len(data))
        buffer[: len(data)] = data
        return len(data)


@dataclass
class Input:
    """A file or stream that can be looked at, and then read once."""

    name: str
    head: bytes
    stream: IO[bytes]
    path: Path | None = None
    """Set where the same bytes can be read from a file."""
    allowance: Allowance = field(default_factory=Allowance)
    journal: Callable[[], IO[bytes]] | None = None
    """Opens the write-ahead log that is packed beside a database, and holds its latest rows."""

    @classmethod
    def of(cls, name: str, stream: IO[bytes], path: Path | None = None, within: Allowance | None = None) -> "Input":
        """`within` is the allowance of the archive that it is in."""
        allowance = within or Allowance()
        if path:
            allowance.earn(path.stat().st_size)
        count: Callable[[int], object] = int if path or within else allowance.earn  # a pipe's size shows as it is read
        for _ in range(MOST_LAYERS + 1):
            head = _head_of(stream)
            whole = io.BufferedReader(_Replayed(head, stream, count), HEAD)
            if not (unpack := next((each for sign, each in _UNPACKERS.items() if re.match(sign, head)), None)):
                return cls(name, head, whole, path, allowance)
            stream, path, count = unpack(whole), None, allowance.spend
        raise Unreadable("it is compressed more than twice over: unpack it first")

    @cached_property
    def start(self) -> str:
        """For telling the format."""
        return self.head_as_text.lstrip()

    @cached_property
    def head_as_text(self) -> str:
        return self.head.decode(self.marked_encoding or "utf-8", errors="replace")

    @property
    def marked_encoding(self) -> str | None:
        for mark, encoding in _MARKS:
            if self.head.startswith(mark):
                return encoding
        # With no mark, UTF-16 shows in the zero bytes beside the ASCII that every format starts with.
        if re.match(rb"[^\0]\0[^\0]\0", self.head):
            return "utf-16-le"
        return "utf-16-be" if re.match(rb"\0[^\0]\0[^\0]", self.head) else None

    def text(self, encoding: str | None = None) -> IO[str]:
        """Bytes that do not decode are kept as escapes, so that one record is refused and not the file."""
        return io.TextIOWrapper(self.stream, self.marked_encoding or encoding or "utf-8", errors="surrogateescape")

    @contextmanager
    def as_file(self) -> Iterator[Path]:
        """For formats that cannot be read in one pass."""
        with ExitStack() as stack:
            path = self.path
            if not path:
                path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "input"
                save(self.stream, path)
                if self.journal:
                    save(stack.enter_context(self.journal()), path.with_name("input-wal"))
            yield path


def save(stream: IO[bytes], path: Path) -> None:
    """All that can be read is kept, even if the rest cannot."""
    with path.open("wb") as copy:
        copy.writelines(iter(lambda: getattr(stream, "read1", stream.read)(HEAD), b""))


def _head_of(stream: IO[bytes]) -> bytes:
    """Stops early at a whole line of JSON, so that events piped in as they happen are not held back."""
    head = b""
    read = getattr(stream, "read1", stream.read)
    while len(head) < HEAD and not re.match(rb"\s*\{.*\}\r?\n", head) and (more := read(HEAD - len(head))):
        head += more
    return head


def known_encoding(name: str) -> str:
    try:
        b" ".decode(name, errors="ignore")
    except (LookupError, ValueError):
        raise Invalid(f"{name!r} is not a text encoding. Some that are: utf-8, cp1252, shift_jis.") from None
    return name


def is_undecoded(text: str) -> bool:
    return not text.isascii() and bool(_UNDECODED.search(text))
