"""Tell a file's format by its content, and read it."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

from whoswhere.files.faults import Rejected, Unreadable
from whoswhere.files.inputs import Input, explained
from whoswhere.platforms import databases, event_files
from whoswhere.platforms.catalog import PLATFORMS
from whoswhere.platforms.connector import FileFormat, FolderFormat
from whoswhere.platforms.records import Checked, Item, Options
from whoswhere.platforms.validation import validated

# Tried in this order: the loosest test comes last.
FORMATS = {
    each.name: each
    for each in (
        FileFormat("sqlite", databases.recognise, databases.read),
        *(each for platform in PLATFORMS for each in platform.files),
        FileFormat("events", event_files.recognise, event_files.read),
    )
}
_FOLDER_FORMATS = [each for platform in PLATFORMS for each in platform.folders]
_SUFFIXES_IN_FOLDERS = {".json", ".jsonl", ".ndjson", ".gz", ".zip", ".mbox", ".db"}


def read_path(path: str, options: Options, format_name: str | None = None) -> Iterator[Checked]:
    """Everything in a file, a folder, or `-`. What cannot be read is yielded as Rejected, never raised."""
    return validated(_read_path(path, options, format_name), options.account_id)


def _read_path(path: str, options: Options, format_name: str | None) -> Iterator[Item]:
    try:
        with explained():
            if path == "-":
                # Not sys.stdin itself, whose lock a waiting reader would still hold when Python exits.
                with open(sys.stdin.fileno(), "rb", closefd=False) as stream:
                    yield from _read(Input.of("standard input", stream), options, format_name)
            elif Path(path).is_dir():
                yield from _read_folder(Path(path), options, format_name)
            else:
                with Path(path).open("rb") as stream:
                    source = Input.of(path, stream, Path(path) if Path(path).is_file() else None)
                    yield from _read(source, options, format_name)
    except Unreadable as error:
        yield Rejected("standard input" if path == "-" else path, error.line, str(error))


def _read(source: Input, options: Options, format_name: str | None) -> Iterator[Item]:
    if not source.start and source.path:
        raise Unreadable("the file is empty")
    if format_name:
        return FORMATS[format_name].read(source, options)
    if event_files.starts_with_an_event(source):  # whose metadata could look like anything
        return event_files.read(source, options)
    for candidate in FORMATS.values():
        if candidate.recognise(source):
            return candidate.read(source, options)
    raise Unreadable(_what_it_is(source))


def _read_folder(folder: Path, options: Options, format_name: str | None) -> Iterator[Item]:
    found = list(_importable(folder))
    if not found:
        for other in sorted([*folder.glob("*.html"), *folder.glob("*.txt")])[:1]:
            yield from _read_path(str(other), options, None)  # to be told what it is
            return
        raise Unreadable("the folder holds nothing that can be imported")
    for path in found:
        whole = _format_of(path) if path.is_dir() else None
        yield from whole.read(path, options) if whole else _read_path(str(path), options, format_name)


def _format_of(folder: Path) -> FolderFormat | None:
    return next((each for each in _FOLDER_FORMATS if each.recognise(folder)), None)


def _importable(folder: Path) -> Iterator[Path]:
    if _format_of(folder):
        yield folder
        return
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or path.name == "__MACOSX":
            continue
        if path.is_dir() and not path.is_symlink():
            yield from _importable(path)
        elif path.suffix.lower() in _SUFFIXES_IN_FOLDERS:
            yield path


def _what_it_is(source: Input) -> str:
    for sign, advice in (each for platform in reversed(PLATFORMS) for each in platform.lookalikes.items()):
        if re.search(sign, f"{source.name}\0{source.start}"):
            return advice
    return f"not a format that can be imported ({', '.join(FORMATS)}). If it is one, name it with --format"
