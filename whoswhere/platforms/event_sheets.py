"""Events as CSV or TSV, under a header of our field names."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from zoneinfo import ZoneInfo

from whoswhere.files import sheets
from whoswhere.files.account import Skipped
from whoswhere.files.faults import Rejected, Unreadable
from whoswhere.files.inputs import Input
from whoswhere.model.fields import FIELD_NAMES, Fields, camel_case
from whoswhere.model.text import load_json
from whoswhere.platforms.event_shapes import in_our_shape
from whoswhere.platforms.records import Item, Notice, Options

_REQUIRED = ("event_id", "timestamp", "platform")
_BY_LETTERS = {name.replace("_", ""): name for name in (*FIELD_NAMES, "content_type")}
_KEEP_AS_TEXT = "format the column as text, and fill it again from its source"
_MANGLED = {
    re.compile(r"[-+]?\d([.,]\d+)?E\+\d+", re.IGNORECASE): f"which a spreadsheet has rounded: {_KEEP_AS_TEXT}",
    re.compile(r"-?\d{1,3}(([,\xa0\u202f])\d{3})(\2\d{3})*|-?\d+[.,]00?"): (
        f"which a spreadsheet has written as a number: {_KEEP_AS_TEXT}"
    ),
}
_CUT_TO_15_DIGITS = re.compile(r"-?\d{15}0{3,}")
_LOCAL_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?")


def _field(heading: str) -> str | None:
    return _BY_LETTERS.get(re.sub(r"[\s_-]", "", heading).lower())


def _header(source: Input, least: int) -> sheets.Header | None:
    if source.start.startswith(("{", "<")):
        return None
    return sheets.find_header(source.head_as_text, lambda cells: len({*map(_field, cells)} & {*_REQUIRED}) >= least)


def recognise(source: Input) -> bool:
    return bool(_header(source, len(_REQUIRED)))


def lookalike(source: Input) -> str | None:
    if not (header := _header(source, len(_REQUIRED) - 1)):
        return None
    [missing] = {*_REQUIRED} - {*map(_field, header.cells)}
    return f"this looks like a table of events, but its header has no column {missing}"


def read(source: Input, options: Options) -> Iterator[Item]:
    if not (header := _header(source, len(_REQUIRED))):
        raise Unreadable(lookalike(source) or f"no header near its top names the columns {', '.join(_REQUIRED)}")
    names = list(map(_field, header.cells))
    if repeated := next((name for name in names if name and names.count(name) > 1), None):
        raise Unreadable(f"its header has the column {repeated} twice")
    if unknown := [cell[:40] or "(no heading)" for cell, name in zip(header.cells, names, strict=True) if not name]:
        yield Notice(f"Columns that are not fields of an event were ignored: {', '.join(unknown[:20])}.")
    long_ids = _LongIds()
    for row in sheets.rows(source, header, options.encoding):
        if isinstance(row, Skipped | Rejected):
            yield row
            continue
        line, cells = row
        fields = {name: _value(name, cell, options) for name, cell in zip(names, cells, strict=False) if name}
        long_ids.note(fields)
        yield _mangled(fields, source.name, line) or in_our_shape(fields, source.name, line)
    for name in long_ids.all_cut():
        yield Notice(f"In {source.name}, every long {name} ends in zeros. A spreadsheet may have rounded them.")


def _value(name: str, cell: str, options: Options) -> object:
    value = cell if name == "content" else cell.strip().strip("\x1a")
    if value.startswith('="') and value.endswith('"') and name != "content":  # how exporters keep digits from Excel
        value = value[2:-1]
    with suppress(ValueError):
        if name.endswith(("_metadata", "_names", "_ids", "attachments")) and value.startswith(("{", "[")):
            return load_json(value)
        if name == "timestamp" and options.timezone and _LOCAL_TIME.fullmatch(value):
            return datetime.fromisoformat(value).replace(tzinfo=ZoneInfo(options.timezone)).isoformat()
    return value or None


def _mangled(fields: Fields, file: str, line: int) -> Rejected | None:
    for name, value in fields.items():
        if value and (name.endswith("_id") or name in ("timestamp", "sender_phone")):
            for pattern, cause in _MANGLED.items():
                if pattern.fullmatch(value) and not (name == "timestamp" and re.fullmatch(r"\d+\.0+", value)):
                    return Rejected(file, line, f"{name} is {value[:40]}, {cause}", camel_case(name))
    if _LOCAL_TIME.fullmatch(fields.get("timestamp") or ""):
        return Rejected(file, line, "timestamp has no offset: add one, or name its zone with --timezone", "timestamp")
    return None


class _LongIds:
    """A spreadsheet keeps 15 digits, and may write zeros for the rest. One such id proves nothing. A column does."""

    def __init__(self) -> None:
        self._is_all_cut: dict[str, bool] = {}

    def note(self, fields: Fields) -> None:
        for name, value in fields.items():
            if value and name.endswith("_id") and len(value) >= 18 and value.isdigit():
                self._is_all_cut[name] = self._is_all_cut.get(name, True) and bool(_CUT_TO_15_DIGITS.fullmatch(value))

    def all_cut(self) -> list[str]:
        return [name for name, is_all_cut in self._is_all_cut.items() if is_all_cut]
