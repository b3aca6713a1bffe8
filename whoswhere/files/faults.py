"""What can be wrong with a file, or with one record in it."""

import gzip
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from whoswhere.model.errors import Problem

MAX_RECORD = 16 * 1024 * 1024
TOO_LARGE = "the record is larger than the limit of 16 MB"


def too_many_values(most: int) -> str:
    return f"the record holds more than the limit of {most:,} JSON values"


@dataclass(frozen=True)
class Rejected:
    file: str
    line: int | None
    cause: str
    field: str | None = None


class Unreadable(Problem):
    """Nothing more can be read from this file."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


@contextmanager
def explained() -> Iterator[None]:
    """Turn the ways in which reading a file can fail into one error with a plain cause."""
    try:
        yield
    except EOFError:
        raise Unreadable("the compressed data is cut short: download or copy the file again") from None
    except (zipfile.BadZipFile, tarfile.TarError, gzip.BadGzipFile, zlib.error, lzma.LZMAError) as error:
        raise Unreadable(f"the archive is damaged or cut short ({error}): download or copy it again") from None
    except UnicodeError as error:
        raise Unreadable(f"the text is cut short or not in the encoding it seems to be ({error})") from None
    except RecursionError:
        raise Unreadable("it is nested too deeply") from None
    except OSError as error:
        raise Unreadable(f"cannot be read: {error.strerror or error}") from None
