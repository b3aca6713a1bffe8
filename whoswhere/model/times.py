"""Times are unix milliseconds everywhere but at the edges."""

import re
import time
from datetime import UTC, datetime, timedelta
from decimal import Decimal

SECOND = 1000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

NEVER = -1
"""Stands for "no message yet" in columns that lists are ordered by: it sorts last, and NULL would not."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)
_YEAR_10000 = 253_402_300_800_000
_NUMBER = re.compile(r"-?[0-9]{1,30}(\.[0-9]+)?")
_FORMS = "use RFC 3339 with an offset, such as 2026-02-18T09:30:00Z, or unix time"


def now() -> int:
    return time.time_ns() // 1_000_000


def from_datetime(moment: datetime) -> int:
    return (moment - _EPOCH) // _MILLISECOND


def format_time(at: int) -> str:
    return (_EPOCH + _MILLISECOND * at).isoformat("T", "milliseconds")[:-6] + "Z"


def parse_time(value: object) -> int:
    """Read RFC 3339, or unix seconds, milliseconds or microseconds. Raises ValueError with the cause."""
    if type(value) is int:
        at = _from_unix(value)
    elif isinstance(value, float | Decimal):
        at = _from_unix(Decimal(str(value)))
    elif isinstance(value, str):
        text = value.strip()
        at = _from_unix(Decimal(text)) if _NUMBER.fullmatch(text) else _from_text(text)
    else:
        raise ValueError(f"is not a time: {_FORMS}")
    if not 0 <= at < _YEAR_10000:
        raise ValueError("is not between the years 1970 and 9999")
    return at


def _from_unix(number: int | Decimal) -> int:
    if (isinstance(number, Decimal) and not number.is_finite()) or not 0 <= number < 10**18:
        return NEVER
    if number < 10**11:
        return int(number * 1000)
    return int(number if number < 10**14 else number // 1000)


def _from_text(text: str) -> int:
    try:
        # A leap second is RFC 3339, but not a datetime.
        moment = datetime.fromisoformat(text.upper().replace(":59:60", ":59:59"))
    except ValueError:
        raise ValueError(f"{text[:40]!r} is not a time: {_FORMS}") from None
    if moment.tzinfo is None:
        raise ValueError(f"{text[:40]!r} has no offset, so its time zone is unknown: {_FORMS}")
    return from_datetime(moment)
