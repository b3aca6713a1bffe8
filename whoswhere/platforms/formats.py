"""Tell a file's format by its content."""

import re

from whoswhere.files import archives
from whoswhere.files.account import FileSkipped, Unsupported
from whoswhere.files.folders import Folder
from whoswhere.files.inputs import Input
from whoswhere.platforms import databases, event_files, event_sheets
from whoswhere.platforms.catalog import PLATFORMS
from whoswhere.platforms.connector import FileFormat, FolderFormat, NotData, each_alone

# Tried in this order: the loosest test comes last.
FORMATS = {
    each.name: each
    for each in (
        FileFormat("sqlite", databases.recognise, each_alone(databases.read)),
        *(each for platform in PLATFORMS for each in platform.files),
        FileFormat("csv", event_sheets.recognise, each_alone(event_sheets.read)),
        FileFormat("events", event_files.recognise, each_alone(event_files.read)),
    )
}
UNKNOWN = f"not a format that can be imported ({', '.join(FORMATS)}). If it is one, name it with --format"

_SPREADSHEET = "this is a spreadsheet or other office file: save events as CSV"
_BY_FIRST_BYTES = {
    b"7z\xbc\xaf": "this is a 7z archive: unpack it and import the folder",
    b"Rar!": "this is a RAR archive: unpack it and import the folder",
    b"\x28\xb5\x2f\xfd": "this is compressed with zstd: unpack it first",
    b"\xd0\xcf\x11\xe0": "this is an old office file or Outlook's .msg: save events as CSV, and mail as .eml",
}
_WITH_NOT_DATA = [platform.not_data for platform in PLATFORMS if platform.not_data]


def format_of(source: Input) -> FileFormat | None:
    if event_files.starts_with_an_event(source):  # whose metadata could look like anything
        return FORMATS["events"]
    return next((each for each in FORMATS.values() if each.recognise(source)), None)


def is_unmistakable(source: Input) -> bool:
    found = format_of(source)
    is_events = event_files.starts_with_an_event(source) or source.name.lower().endswith((".jsonl", ".ndjson"))
    return archives.is_archive(source) or bool(found and (found.name != "events" or is_events))


def folder_format_of(folder: Folder) -> FolderFormat | None:
    return next((each for platform in PLATFORMS for each in platform.folders if each.recognise(folder)), None)


def lookalike(source: Input) -> str | None:
    """What to do instead, if it is something that we know and cannot import."""
    for sign, advice in _BY_FIRST_BYTES.items():
        if source.head.startswith(sign):
            return advice
    for pattern, advice in (each for platform in reversed(PLATFORMS) for each in platform.lookalikes.items()):
        if re.search(pattern, f"{source.name}\0{source.start}"):
            return advice
    return event_sheets.lookalike(source)


def office_file(unpacked: Folder) -> Unsupported | None:
    """These are zips, but nobody thinks of them as that."""
    is_one = unpacked.file("[Content_Types].xml") or (unpacked.file("mimetype") and unpacked.file("content.xml"))
    return Unsupported(_SPREADSHEET) if is_one else None


def not_data_in(folder: Folder) -> NotData:
    tests = [test for tell in _WITH_NOT_DATA if (test := tell(folder))]

    def reason(name: str) -> FileSkipped | None:
        return next(filter(None, (test(name) for test in tests)), None)

    return reason
