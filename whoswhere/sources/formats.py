"""Tell a file's format by its content, and read it."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

from whoswhere.sources import databases, discord_export, event_files, mbox, slack_export, telegram_export
from whoswhere.sources.files import Input, explained
from whoswhere.sources.reading import Item, Options, Rejected, Unreadable


class Format(Protocol):
    def recognise(self, source: Input) -> bool: ...
    def read(self, source: Input, options: Options) -> Iterator[Item]: ...


# Tried in this order: the loosest test comes last.
FORMATS: dict[str, Format] = {
    "slack": slack_export,
    "sqlite": databases,
    "mbox": mbox,
    "discord": discord_export,
    "telegram": telegram_export,
    "events": event_files,
}
_SUFFIXES_IN_FOLDERS = {".json", ".jsonl", ".ndjson", ".gz", ".zip", ".mbox", ".db"}
_NEARLY_RIGHT = {
    r'<title>Exported Data|class="page_wrap"': "this is Telegram's HTML export, which has no ids: export again as JSON",
    r"chatlog__|class=\"?preamble": "this is DiscordChatExporter's HTML: export again with the format JSON",
    r"^=+\s+Guild: |^AuthorID,Author,Date": "this is DiscordChatExporter's text or CSV: export again as JSON",
    r"^\W{0,2}\d{1,4}[./-]\d\d?[./-]\d{1,4},? \d\d?[:.]\d\d.{0,12}(\]| -) ": (
        "this is a WhatsApp text export, which has no ids: send events from a bot, or import NanoClaw's database"
    ),
    r"identityLinks": "these are OpenClaw's identity links: use `whoswhere people import-links`",
}


def read_path(path: str, options: Options, format_name: str | None = None) -> Iterator[Item]:
    """Everything in a file, a folder, or `-`. What cannot be read is yielded as Rejected, never raised."""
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
            yield from read_path(str(other), options)  # to be told what it is
            return
        raise Unreadable("the folder holds nothing that can be imported")
    for path in found:
        yield from (
            slack_export.read_folder(path, options) if path.is_dir() else read_path(str(path), options, format_name)
        )


def _importable(folder: Path) -> Iterator[Path]:
    if slack_export.recognise_folder(folder):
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
    for sign, advice in _NEARLY_RIGHT.items():
        if re.search(sign, source.start):
            return advice
    if Path(source.name).name in (*slack_export.LISTINGS, "users.json") or '"ts"' in source.start:
        return "this looks like one file of a Slack export: import the whole zip or folder"
    return f"not a format that can be imported ({', '.join(FORMATS)}). If it is one, name it with --format"
