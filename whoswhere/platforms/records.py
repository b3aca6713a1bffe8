"""What every reader shares: its options, what it yields, and forgiving access to JSON of unknown shape."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

from whoswhere.files.faults import Rejected
from whoswhere.model import ids
from whoswhere.model.access import AccessList
from whoswhere.model.events import Event
from whoswhere.model.fields import DEFAULT_ACCOUNT, Fields


@dataclass(frozen=True)
class Options:
    account_id: str = DEFAULT_ACCOUNT
    encoding: str | None = None
    space_id: str | None = None
    space_name: str | None = None
    timezone: str | None = None
    keep_content: bool = False
    """Whether the text of messages is wanted, where it is costly to get."""
    most_values: int | None = None
    """In one record. A server sets it, as it answers nobody while a record is parsed."""


@dataclass(frozen=True)
class Notice:
    """Something assumed or skipped that the user should know of."""

    text: str


class Found(NamedTuple):
    """An event as a reader found it, not yet checked, and where."""

    fields: Fields
    file: str
    line: int | None = None
    row: str | None = None
    """In a database: the table and the row's id."""


Item = Found | Rejected | Notice | AccessList
"""What a reader yields."""
Checked = Event | Rejected | Notice | AccessList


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
