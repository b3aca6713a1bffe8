"""A zip or a folder, as one flat set of JSON files."""

import unicodedata
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from whoswhere.files.faults import Rejected, Unreadable
from whoswhere.files.inputs import Input, explained
from whoswhere.files.json_stream import JsonStream
from whoswhere.model.fields import Fields

MAX_EXPANSION = 1_000
_UTF8_FLAG, _ENCRYPTED_FLAG = 0x800, 0x1


@dataclass
class Archive:
    name: str
    files: dict[PurePosixPath, Callable[[], IO[bytes]]]
    encoding: str | None

    def label(self, member: PurePosixPath) -> str:
        return f"{self.name.rstrip('/')}/{member}"

    def records(self, member: PurePosixPath) -> Iterator[tuple[int, Fields] | Rejected]:
        """The objects in a file that holds an array. A broken file ends with its cause, and spoils no other."""
        if member not in self.files:
            return
        label = self.label(member)
        try:
            with explained(), self.files[member]() as raw, Input.of(label, raw).text(self.encoding) as text:
                stream = JsonStream(label, text)
                if stream.peek() == "n" and stream.value() is None:  # some exporters write an empty list as null
                    return
                yield from stream.records()
                stream.end()
        except Unreadable as error:
            yield Rejected(label, error.line, str(error))


def open_folder(name: str, folder: Path, encoding: str | None) -> Archive:
    found = {path.relative_to(folder).as_posix(): partial(_open_file, path) for path in folder.rglob("*.json")}
    return Archive(name, _tidied(dict(found)), encoding)


@contextmanager
def open_zip(name: str, path: Path, encoding: str | None) -> Iterator[Archive]:
    try:
        archive = zipfile.ZipFile(path)
    except (NotImplementedError, ValueError) as error:
        raise zipfile.BadZipFile(error) from None
    with archive:
        found = {_member_name(info): partial(_open_member, archive, info) for info in archive.infolist()}
        yield Archive(name, _tidied(dict(found)), encoding)


def composed(name: str) -> str:
    """macOS stores é as two characters."""
    return unicodedata.normalize("NFC", name)


def _tidied(found: dict[str, Callable[[], IO[bytes]]]) -> dict[PurePosixPath, Callable[[], IO[bytes]]]:
    paths = {PurePosixPath(composed(name).replace("\\", "/")): opener for name, opener in sorted(found.items())}
    return {
        path: opener
        for path, opener in paths.items()
        if path.suffix == ".json" and "__MACOSX" not in path.parts and not path.name.startswith("._")
    }


def _member_name(info: zipfile.ZipInfo) -> str:
    """Slack writes UTF-8 names without saying so, and zipfile then reads them as CP437."""
    try:
        return info.filename if info.flag_bits & _UTF8_FLAG else info.filename.encode("cp437").decode()
    except UnicodeError:
        return info.filename


def _open_file(path: Path) -> IO[bytes]:
    return path.open("rb")


def _open_member(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> IO[bytes]:
    if info.file_size > MAX_EXPANSION * max(info.compress_size, 1):
        raise Unreadable(f"it unpacks to more than the limit of {MAX_EXPANSION:,} times its packed size")
    if info.flag_bits & _ENCRYPTED_FLAG:
        raise Unreadable("it is encrypted: unpack the zip and import the folder")
    try:
        return archive.open(info)
    except (NotImplementedError, ValueError) as error:
        raise Unreadable(f"it cannot be unpacked here ({error}): unpack the zip and import the folder") from None
