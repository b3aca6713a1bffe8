"""One import's way through files, folders and archives. It gives every file an outcome, whatever its reader does."""

import os
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import IO, NamedTuple

from whoswhere.files import archives
from whoswhere.files.account import (
    FileRefused,
    FileSkipped,
    Opened,
    Recognised,
    RefusedApart,
    Unsupported,
    skipped_file,
)
from whoswhere.files.faults import Unreadable, explained
from whoswhere.files.folders import DiskFolder, File, Folder, plain_name
from whoswhere.files.inputs import MOST_LAYERS, Input
from whoswhere.platforms import formats
from whoswhere.platforms.connector import FileFormat, Reader
from whoswhere.platforms.records import Checked, Item, Options
from whoswhere.platforms.validation import validated

# In a folder, an unknown file with one of these was surely meant to be imported, so it is refused and not skipped.
_SUFFIXES_OF_DATA = {".json", ".jsonl", ".ndjson", ".gz", ".zip", ".mbox", ".db", ".eml"}
_FOLDERS_OF_UPLOADS = ("__uploads", "attachments")
_HIDDEN = FileSkipped("hidden, or the system's own")
_SYSTEM_NAMES = ("__macosx", "thumbs.db", "desktop.ini")


def read_paths(paths: Iterable[str], options: Options, format_name: str | None = None) -> Iterator[Checked]:
    """Everything in some files, folders, or `-`. What cannot be read is yielded as Rejected, never raised."""
    with ExitStack() as stack:
        reading = _Reading(options, formats.FORMATS[format_name] if format_name else None, stack)
        yield from validated(reading.all(paths), options.account_id)


class _Export(NamedTuple):
    """A folder that has been read as one. Whatever else is in it is read only if it is plainly something to import."""

    read: Counter[str]
    extra: FileSkipped


class _Reading:
    def __init__(self, options: Options, named_format: FileFormat | None, stack: ExitStack) -> None:
        self._options = options
        self._named_format = named_format
        self._stack = stack
        self._readers: dict[str, Reader] = {}
        self._unskipped = 0
        self._advice: str | None = None

    def all(self, paths: Iterable[str]) -> Iterator[Item]:
        for path in paths:
            self._unskipped, self._advice = 0, None
            if path == "-":
                yield from self._file(File("standard input", "", _standard_input))
            elif os.path.isdir(path):  # noqa: PTH112 (it never raises)
                yield from self._folder(DiskFolder(Path(path)), 0)
            else:
                yield from self._file(File.at(Path(path), path))
            if not self._unskipped:
                yield RefusedApart(path, None, self._advice or "it holds nothing that can be imported")
        for reader in self._readers.values():
            try:
                with explained():
                    yield from reader.finish()
            except Unreadable as error:  # as when the disk is full
                yield RefusedApart("temporary files", None, str(error))

    def _folder(self, folder: Folder, depth: int, export: _Export | None = None) -> Iterator[Item]:
        if not export and (whole := formats.folder_format_of(folder)):
            export = _Export(Counter(), FileSkipped(whole.extras))
            yield Recognised(whole.name)
            for item in whole.read(folder, self._options):
                export.read.update([item.file] if type(item) is Opened else ())
                yield item
            self._unskipped += bool(export.read)
        not_data = formats.not_data_in(folder)
        for file in folder.files():
            if export and export.read[file.label]:
                export.read[file.label] -= 1
            elif skipped := not_data(plain_name(file.name)) or _not_to_be_opened(file):
                yield from self._skip([file], skipped)
            elif export and not file.is_of(formats.is_unmistakable):
                yield from self._skip([file], export.extra)
            else:
                yield from self._file(file, folder, depth)
        for inner in folder.folders():
            is_hidden = _is_hidden(inner.name) and not inner.folder("cur")  # as a Maildir's own folders are
            skipped = not_data(plain_name(inner.name)) or (_HIDDEN if is_hidden else None)
            if export and plain_name(inner.name) in _FOLDERS_OF_UPLOADS:
                skipped = export.extra
            if skipped:
                unread = (file for file in inner.all_files() if not (export and export.read[file.label]))
                yield from self._skip(unread, skipped)
            else:
                yield from self._folder(inner, depth, export)

    def _skip(self, files: Iterable[File], skipped: FileSkipped) -> Iterator[Item]:
        if isinstance(skipped, Unsupported):
            self._advice = self._advice or skipped.reason
        for file in files:
            yield from skipped_file(file.label, skipped)

    def _file(self, file: File, folder: Folder | None = None, depth: int = 0) -> Iterator[Item]:
        """`folder` is where it was found, unless it was given."""
        opened = Opened(file.label)
        try:
            with explained(), file.opened() as source:
                if archives.is_archive(source):
                    yield from self._archive(file, source, depth)
                    return
                if isinstance(found := self._format(file, source, folder), FileSkipped):
                    yield from self._skip([file], found)
                    return
                if found.name == "sqlite" and folder and (journal := folder.file(f"{file.name}-wal")):
                    source.journal = journal.open
                if found.name not in self._readers:
                    self._readers[found.name] = self._stack.enter_context(closing(found.reader(self._options)))
                    yield Recognised(found.name)
                yield opened
                yield from self._readers[found.name].read(source, opened)
        except Unreadable as error:
            yield from (opened, FileRefused(file.label, error.line, str(error)))
        self._unskipped += 1

    def _archive(self, file: File, source: Input, depth: int) -> Iterator[Item]:
        if depth >= MOST_LAYERS:
            raise Unreadable("it is an archive inside two others: unpack the outer ones first")
        with archives.opened(source, file.name) as folder:
            if office := formats.office_file(folder):
                yield from self._skip([file], office)
            elif not next(folder.all_files(), None):
                yield from self._skip([file], FileSkipped("empty"))
            else:
                yield from self._folder(folder, depth + 1)

    def _format(self, file: File, source: Input, folder: Folder | None) -> FileFormat | FileSkipped:
        """Raises Unreadable if the file was meant to be imported, and cannot be."""
        is_meant = not folder or file.suffix in _SUFFIXES_OF_DATA
        if not source.start and (folder or source.path):
            if is_meant and not (folder and file.suffix == ".mbox"):
                raise Unreadable("the file is empty")
            return FileSkipped("empty")
        found = formats.format_of(source)
        if self._named_format and (is_meant or self._named_format.recognise(source)):
            return self._named_format
        # A stray word in a page or a log can pass for the key of an event.
        if found and (is_meant or found.name != "events" or source.start.startswith(("{", "["))):
            return found
        advice = formats.lookalike(source)
        if is_meant:
            raise Unreadable(advice or formats.UNKNOWN)
        return Unsupported(advice) if advice else FileSkipped(f"not chat or mail ({file.suffix[:12] or 'no suffix'})")


def _standard_input() -> IO[bytes]:
    """Not sys.stdin itself, whose lock a waiting reader would still hold when Python exits."""
    return open(sys.stdin.fileno(), "rb", closefd=False)


def _is_hidden(name: str) -> bool:
    return name.startswith(".") or name.lower() in _SYSTEM_NAMES


def _not_to_be_opened(file: File) -> FileSkipped | None:
    if _is_hidden(file.name):
        return _HIDDEN
    if file.name.endswith(("-wal", "-shm")):
        return FileSkipped("part of the database beside it")
    return None if file.is_ordinary else FileSkipped("a link, or not an ordinary file")
