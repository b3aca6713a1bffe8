"""Asking about any date: names as periods, and activity over time."""

from collections.abc import Awaitable, Callable, Sequence
from typing import Annotated, Any

import strawberry

from resolvers.common import DateTime, connection, read_time
from resolvers.context import Info
from resolvers.fields import arg, doc, level_field, object_type
from whoswhere.db.paging import Page, Window
from whoswhere.db.view import View
from whoswhere.directory import activity, name_periods
from whoswhere.model import calendar
from whoswhere.model.calendar import Interval

strawberry.enum(Interval, description="By the clocks of a time zone. A week starts on Monday.")

Parents = strawberry.Parent[list[Any]]


@object_type
class NamePeriod:
    """A stretch under one name. Of an opening balance, only each name's first and last sighting are known."""

    name: str = doc("Untrusted display text.")
    start: DateTime = doc("The first sighting of this name after another.", name="from")
    until: DateTime | None = doc("The first sighting of the next name. Null for the present one.")


@object_type
class Activity:
    """What was written in one interval. Messages in an opening balance have no date, and are in none."""

    start: DateTime = doc("When the interval starts. The first may start before from.")
    messages: int = doc("How many messages were sent.")
    people: int = doc("How many people sent them.")


def name_at_field() -> Any:
    async def name_at(parents: Parents, info: Info, time: Annotated[DateTime, arg("Any time.")]) -> list[str | None]:
        """What it was called then. Null before any name had been seen."""
        return await name_periods.names_at(info.context.view, parents, read_time(time, "time") or 0)

    return level_field(str | None)(name_at)


def name_periods_field() -> Any:
    async def periods(parents: Parents, info: Info, window: Window) -> list[Page[name_periods.NamePeriod]]:
        """Its names in the order that they were seen, oldest first. One that it went back to is there again."""
        return await name_periods.pages(info.context.view, parents, window)

    return level_field(connection(NamePeriod))(periods)


def activity_field(read: Callable[[View, Sequence[Any], activity.Span], Awaitable[list[Any]]]) -> Any:
    async def over_time(
        parents: Parents,
        info: Info,
        since: Annotated[DateTime, arg("Count from this time.", name="from")],
        until: Annotated[DateTime, arg("Count up to, and not including, this time.")],
        interval: Annotated[Interval, arg("How long each row is.")] = Interval.DAY,
        time_zone: Annotated[str, arg("An IANA name, such as Europe/Paris.")] = "UTC",
    ) -> list[Any]:
        """Messages over time, with a row for each interval, empty ones too, and at most 1,000."""
        start, end = read_time(since, "from") or 0, read_time(until, "until") or 0
        starts = calendar.starts(start, end, interval, calendar.zone_named(time_zone, "timeZone"))
        info.context.meter.check(more_objects=len(starts) * len(parents))
        return await read(info.context.view, parents, activity.Span(start, end, starts))

    return level_field(list[Activity])(over_time)
