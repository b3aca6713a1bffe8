"""What every reader shares: its options, what it yields, and forgiving access to JSON of unknown shape."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

import msgspec

from whoswhere.files.account import FileSkipped, Opened, Recognised, Skipped
from whoswhere.files.faults import Rejected
from whoswhere.files.json_stream import Records
from whoswhere.model import ids
from whoswhere.model.access import AccessList, ListedTask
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
    piece_size: int | None = None
    """If it is set, a reader that can gives pieces of about so many characters, in place of their records."""


@dataclass(frozen=True)
class Notice:
    """Something assumed that the user should know of."""

    text: str


class Twins(NamedTuple):
    """Keys in the ledger that mean that a record has been counted, under other ids than it has now."""

    earlier: Sequence[str]
    lasting: str | None = None
    """One to be kept, by which a later import knows the record even if it gives it another container."""


class Found(msgspec.Struct, gc=False):
    """A record as the events that it gives, not yet checked, and where it is."""

    events: Sequence[Fields]
    file: str
    line: int | None = None
    row: str | None = None
    """In a database: the table and the row's id."""
    twins: Twins | None = None
    is_record: bool = True
    """False for what a file says as a whole."""


class Parsed(msgspec.Struct, gc=False):
    """A record, checked."""

    events: list[Event]
    refusals: Sequence[Rejected] = ()
    twins: Twins | None = None
    is_record: bool = True


class Restated(NamedTuple):
    """A name that nothing dates exactly. Where it ties with a stored one, the later import's stands."""

    fields: Fields
    account_id: str = DEFAULT_ACCOUNT


class Piece(NamedTuple):
    """Records that can be read apart from the rest of their file, and so in another process."""

    read: Callable[[], Iterator["Item"]]


Told = Piece | Recognised | Opened | Skipped | Rejected | FileSkipped | Notice | Restated | AccessList | ListedTask
Item = Found | Told
"""What a reader yields."""
Checked = Parsed | Told

Outcome = list[Fields] | Skipped | str
"""What a record gives: its events, the reason that it has none, or the cause of its refusal."""


def outcome_of(outcome: Outcome, file: str, line: int | None, row: str | None = None) -> Found | Skipped | Rejected:
    if isinstance(outcome, str):
        return Rejected(file, line, f"{row}: {outcome}" if row else outcome)
    return outcome if isinstance(outcome, Skipped) else Found(outcome, file, line, row)


def translated(file: str, records: Records, translate: Callable[[Fields], Outcome]) -> Iterator[Item]:
    """One item for each record, so that none can go without a word."""
    for found in records:
        yield found if isinstance(found, Rejected) else outcome_of(translate(found[1]), file, found[0])


def of_type(platform: str, kind: str | None) -> Skipped:
    return Skipped(f"a {platform} record of the type {kind[:60]}" if kind else f"a {platform} record with no type")


def fact(at: int, kind: str = "observation", /, **fields: Any) -> Fields:
    """An event with no id of its own. Its id covers all it says, so a later export can say otherwise."""
    stated = {name: value for name, value in sorted(fields.items()) if value is not None}
    return {
        **stated,
        "kind": kind,
        "timestamp": exact(at),
        "event_id": f"{'fact' if kind == 'observation' else kind}:{at}:{ids.digest(repr(stated))}",
    }


def account_within(account_id: str, part: str) -> str:
    """For a source that keeps several bots or logins apart."""
    return part if account_id == DEFAULT_ACCOUNT else f"{account_id}/{part}"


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


def word(record: Any, *path: str) -> str:
    """A keyword, in any letter case."""
    return (text(record, *path) or "").strip().lower()


def members(record: Any, *path: str) -> list[Any]:
    value = dig(record, *path)
    return value if isinstance(value, list) else []
