"""Hours, days, weeks and months, as the clocks of a time zone have them."""

from datetime import UTC, datetime, time, timedelta
from enum import StrEnum
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from whoswhere.model import times
from whoswhere.model.errors import Invalid, LimitExceeded

MAX_INTERVALS = 1_000


class Interval(StrEnum):
    HOUR = "hour"
    DAY = "day"
    WEEK = "week"
    MONTH = "month"


def zone_named(name: str, field: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise Invalid(f"{field} must be an IANA time zone, such as Europe/Paris.", field) from None


def starts(since: int, until: int, interval: Interval, zone: ZoneInfo) -> list[int]:
    """Of each interval that has any of that time. A week starts on Monday."""
    if until < since:
        raise Invalid("until must not be before from.", "until")
    found: list[int] = []
    try:
        start = _start(datetime.fromtimestamp(since // 1000, UTC), interval, zone)
        while since < until and (at := times.from_datetime(start)) < until:
            if len(found) == MAX_INTERVALS:
                raise LimitExceeded(f"That is more than {MAX_INTERVALS:,} intervals. Choose longer ones, or less time.")
            found.append(at)
            start = _start(start + _INTO_THE_NEXT[interval], interval, zone)
    except (OverflowError, ValueError):
        raise Invalid("until is too far ahead.", "until") from None
    return found


_INTO_THE_NEXT = {
    Interval.HOUR: timedelta(minutes=90),
    Interval.DAY: timedelta(hours=36),
    Interval.WEEK: timedelta(days=10),
    Interval.MONTH: timedelta(days=45),
}


def _start(moment: datetime, interval: Interval, zone: ZoneInfo) -> datetime:
    """In UTC, where adding to it is not upset by a change of the clocks."""
    local = moment.astimezone(zone)
    if interval is Interval.HOUR:
        return moment - timedelta(minutes=local.minute, seconds=local.second)
    days_in = {Interval.DAY: 0, Interval.WEEK: local.weekday(), Interval.MONTH: local.day - 1}[interval]
    return datetime.combine(local.date() - timedelta(days=days_in), time(), zone).astimezone(UTC)
