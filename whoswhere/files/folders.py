"""Files and folders, alike whether they are on disk or in an archive."""

import os
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path, PurePosixPath
from typing import IO, NoReturn

from whoswhere.files.expansion import Allowance
from whoswhere.files.faults import Unreadable, explained
from whoswhere.files.inputs import Input


@dataclass(frozen=True, eq=False)
class File:
    label: str
    """What the user knows it by."""
    name: str
    open: Callable[[], IO[bytes]]
    path: Path | None = None
    within: Allowance | None = None
    is_ordinary: bool = True
    """A pipe, a device or a link to a folder is not."""

    @classmethod
    def at(cls, path: Path, label: str | None = None) -> "File":
        is_file = os.path.isfile(path)  # noqa: PTH113 (it never raises)
        return cls(label or str(path), path.name, lambda: path.open("rb"), path if is_file else None, None, is_file)

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix.lower()

    @contextmanager
    def opened(self) -> Iterator[Input]:
        with self.open() as stream:
            yield Input.of(self.label, stream, self.path, self.within)

    def is_of(self, recognise: Callable[[Input], bool]) -> bool:
        try:
            with explained(), self.opened() as source:
                return recognise(source)
        except Unreadable:  # which is reported when it is read
            return False


class Folder(ABC):
    label: str
    name: str
    title: str | None
    """What the user called it: its own name, or its archive's."""

    @abstractmethod
    def files(self) -> Iterator[File]:
        """By name, as are its folders."""

    @abstractmethod
    def folders(self) -> list["Folder"]: ...

    @abstractmethod
    def file(self, name: str) -> File | None:
        """In any letter case."""

    def folder(self, name: str) -> "Folder | None":
        return next((each for each in self.folders() if plain_name(each.name) == name), None)

    def all_files(self) -> Iterator[File]:
        waiting = [self]
        while waiting:
            yield from (folder := waiting.pop()).files()
            waiting += reversed(folder.folders())


def composed(name: str) -> str:
    """macOS stores é as two characters."""
    return unicodedata.normalize("NFC", name)


def plain_name(name: str) -> str:
    return composed(name).lower()


class DiskFolder(Folder):
    def __init__(self, path: Path) -> None:
        self._path = path
        self.label = str(path)
        self.name = self.title = path.name if path.name not in ("", "..") else path.resolve().name

    @cached_property
    def _listing(self) -> tuple[list[str], list[str], OSError | None]:
        """Only names are held, as a Maildir may have a million files."""
        files: list[str] = []
        folders: list[str] = []
        try:
            with os.scandir(self._path) as entries:
                for entry in entries:
                    (folders if entry.is_dir(follow_symlinks=False) else files).append(entry.name)
        except OSError as error:
            return [], [], error
        return sorted(files), sorted(folders), None

    def files(self) -> Iterator[File]:
        names, _, error = self._listing
        if error:
            yield File(self.label, self.name, partial(_fail, error))
        yield from (File.at(self._path / name) for name in names)

    def folders(self) -> list[Folder]:
        return [DiskFolder(self._path / name) for name in self._listing[1]]

    def file(self, name: str) -> File | None:
        wanted = name.lower()
        found = next((File.at(self._path / each) for each in self._listing[0] if each.lower() == wanted), None)
        return found if found and found.is_ordinary else None


def _fail(error: OSError) -> NoReturn:
    raise error


class PackedFolder(Folder):
    def __init__(self, label: str, name: str, title: str | None) -> None:
        self.label, self.name, self.title = label, name, title
        self._files: list[File] = []
        self._folders: dict[str, PackedFolder] = {}

    def add(self, path: str, opener: Callable[[], IO[bytes]], within: Allowance, is_ordinary: bool = True) -> None:
        *above, name = [part for part in composed(path).replace("\\", "/").split("/") if part not in ("", ".")] or [""]
        folder = self
        for part in above:
            if part not in folder._folders:
                folder._folders[part] = PackedFolder(f"{folder.label}/{part}", part, self.title)
            folder = folder._folders[part]
        folder._files.append(File(f"{folder.label}/{name}", name, opener, None, within, is_ordinary))

    def files(self) -> Iterator[File]:
        return iter(sorted(self._files, key=lambda file: file.name))

    def folders(self) -> list[Folder]:
        return [self._folders[name] for name in sorted(self._folders)]

    def file(self, name: str) -> File | None:
        wanted = name.lower()
        return next((each for each in self._files if each.name.lower() == wanted and each.is_ordinary), None)
