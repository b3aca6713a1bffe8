"""Opening input: gzip, standard input and text encodings are dealt with here and nowhere else."""

import codecs
import gzip
import io
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO, Any, cast

from whoswhere.files.faults import Unreadable
from whoswhere.model.errors import Invalid

HEAD = 64 * 1024
GZIP = b"\x1f\x8b"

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

    def __init__(self, head: bytes, rest: IO[bytes]) -> None:
        self._head = head
        self._rest = rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if self._head:
            data, self._head = self._head[: len(buffer)], self._head[len(buffer) :]
        else:
            data = getattr(self._rest, "read1", self._rest.read)(len(buffer))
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

    @classmethod
    def of(cls, name: str, stream: IO[bytes], path: Path | None = None) -> "Input":
        head = _head_of(stream)
        whole = io.BufferedReader(_Replayed(head, stream), HEAD)
        if head.startswith(GZIP):
            unpacked = cast(IO[bytes], gzip.GzipFile(fileobj=whole))
            head = _head_of(unpacked)
            return cls(name, head, io.BufferedReader(_Replayed(head, unpacked), HEAD))
        return cls(name, head, whole, path)

    @cached_property
    def start(self) -> str:
        """The head as text, for telling the format."""
        return self.head.decode(self.marked_encoding or "utf-8", errors="replace").lstrip()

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
                with path.open("wb") as copy:
                    shutil.copyfileobj(self.stream, copy)
            yield path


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


@contextmanager
def explained() -> Iterator[None]:
    """Turn the ways in which reading a file can fail into one error with a plain cause."""
    try:
        yield
    except EOFError:
        raise Unreadable("the compressed data is cut short: download or copy the file again") from None
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error) as error:
        raise Unreadable(f"the archive is damaged or cut short ({error}): download or copy it again") from None
    except UnicodeError as error:
        raise Unreadable(f"the text is cut short or not in the encoding it seems to be ({error})") from None
    except OSError as error:
        raise Unreadable(f"cannot be read: {error.strerror or error}") from None
