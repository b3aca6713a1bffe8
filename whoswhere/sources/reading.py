"""What every reader shares: its options, what it yields, and forgiving access to JSON of unknown shape."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from whoswhere.model import ids
from whoswhere.model.access import AccessList
from whoswhere.model.errors import Invalid, Problem
from whoswhere.model.events import Event
from whoswhere.model.fields import DEFAULT_ACCOUNT, parse_event, read_timestamp

MAX_RECORD = 16 * 1024 * 1024
TOO_LARGE = "the record is larger than the limit of 16 MB"

Fields = dict[str, Any]
"""An event before it is checked: the fields of EventInput, in snake_case."""


@dataclass(frozen=True)
class Options:
    account_id: str = DEFAULT_ACCOUNT
    encoding: str | None = None
    space_id: str | None = None
    space_name: str | None = None
    timezone: str | None = None
    keep_content: bool = False
    """Whether the text of messages is wanted, where it is costly to get."""


@dataclass(frozen=True)
class Rejected:
    file: str
    line: int | None
    cause: str
    field: str | None = None


@dataclass(frozen=True)
class Notice:
    """Something assumed or skipped that the user should know of."""

    text: str


Item = Event | Rejected | Notice | AccessList


class Unreadable(Problem):
    """Nothing more can be read from this file."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


def checked(fields: Mapping[str, Any], options: Options, file: str, line: int | None = None) -> Event | Rejected:
    try:
        return parse_event(fields, options.account_id)
    except Invalid as error:
        return Rejected(file, line, error.message, error.field[0] if error.field else None)


def fact(at: int, **fields: Any) -> Fields:
    """An observation with no id of its own. Its id covers all it says, so a later export can say otherwise."""
    stated = {name: value for name, value in sorted(fields.items()) if value is not None}
    return {
        **stated,
        "kind": "observation",
        "timestamp": exact(at),
        "event_id": f"fact:{at}:{ids.digest(repr(stated))}",
    }


def exact(at: int) -> Decimal:
    """Milliseconds as seconds, since a small count of milliseconds would itself be read as seconds."""
    return Decimal(at).scaleb(-3)


def time_or_none(value: Any) -> int | None:
    try:
        return read_timestamp(value) or None  # exporters write 0 for "unknown"
    except ValueError:
        return None


def dig(record: Any, *path: str) -> Any:
    for key in path:
        record = record.get(key) if isinstance(record, dict) else None
    return record


def text(record: Any, *path: str) -> str | None:
    value = dig(record, *path)
    return (str(value) or None) if type(value) in (str, int, Decimal) else None


def members(record: Any, *path: str) -> list[Any]:
    value = dig(record, *path)
    return value if isinstance(value, list) else []
