"""When a schedule is due."""

from datetime import datetime

from cronsim import CronSim, CronSimError

from whoswhere.model import times
from whoswhere.model.calendar import zone_named
from whoswhere.model.errors import Invalid

_NICKNAMES = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
    "@yearly": "0 0 1 1 *",
}
_FORM = "cron is five fields, for minute, hour, day, month and weekday, such as 30 9 * * 1-5"


def next_time(cron: str, time_zone: str, after: int) -> int:
    """A fixed time that the clocks skip comes when they have changed, and one that they repeat comes once."""
    zone, spelt_out = zone_named(time_zone, "timeZone"), _NICKNAMES.get(cron.strip().lower(), cron)
    if len(spelt_out) > 500 or len(spelt_out.split()) != 5:
        raise Invalid(f"{_FORM}.", "cron")
    try:
        moments = map(times.from_datetime, CronSim(spelt_out, datetime.fromtimestamp(after // 1000, zone)))
        # From within a repeated hour, the library can give that hour's first pass.
        return next(at for at in moments if at > after)
    except CronSimError as error:
        raise Invalid(f"{error}: {_FORM}.", "cron") from None
    except (StopIteration, OverflowError, ValueError):
        raise Invalid("cron names a time that never comes.", "cron") from None
