import asyncio

import pytest

from tests.support.directory import open_directory
from tests.support.events import event
from tests.support.imports import import_path
from tests.support.work import C1, refusal
from whoswhere.model import ids, times
from whoswhere.model.cron import next_time
from whoswhere.workflows.timekeeping import catch_up

RUNS = "{ runs(first: 100) { nodes { createdAt input target { id } } } }"


@pytest.fixture
def set_time(monkeypatch):
    return lambda at: monkeypatch.setattr(times, "now", lambda: times.parse_time(at))


async def schedule(directory, cron, zone="UTC", **run):
    given = {"run": {"agent": "a", **run}, "cron": cron, "timeZone": zone}
    return await directory.do("createSchedule", "schedule { id nextRunAt }", **given)


async def made_at(directory):
    return [run["createdAt"][5:16] for run in await directory.nodes(RUNS)][::-1]


@pytest.mark.parametrize(
    ("start", "cron", "expected"),
    [
        # Paris goes from 02:00 to 03:00 at 01:00 UTC on 29 March 2026, and from 03:00 to 02:00 on 25 October.
        ("2026-03-27T12:00:00Z", "30 2 * * *", ["03-28T01:30", "03-29T01:00", "03-30T00:30"]),
        ("2026-03-27T12:00:00Z", "0 9 * * *", ["03-28T08:00", "03-29T07:00", "03-30T07:00"]),
        ("2026-10-23T12:00:00Z", "30 2 * * *", ["10-24T00:30", "10-25T00:30", "10-26T01:30"]),
        (
            "2026-10-23T12:00:00Z",
            "30 * 25 10 *",
            [f"10-{24 + (22 + n) // 24}T{(22 + n) % 24:02}:30" for n in range(25)],
        ),
    ],
)
async def test_each_due_time_makes_one_run_on_two_replicas_across_a_change_of_the_clocks(
    directory, agents, location, set_time, start, cron, expected
):
    set_time(start)
    await schedule(directory, cron, "Europe/Paris")
    async with open_directory(location) as replica:
        for half_hours in range(3 * 48):
            set_time(times.parse_time(start) + half_hours * 30 * times.MINUTE)
            await asyncio.gather(catch_up(directory.db), catch_up(replica.db))
    assert await made_at(directory) == expected


def test_from_within_a_repeated_hour_its_first_pass_does_not_come_again():
    second_pass = times.parse_time("2026-10-25T01:10:00Z")
    assert times.format_time(next_time("30 2 * * *", "Europe/Paris", second_pass)) == "2026-10-26T01:30:00.000Z"


async def test_the_times_missed_while_down_make_one_run_in_all(directory, agents, set_time):
    set_time("2026-01-01T00:10:00Z")
    assert (await schedule(directory, "@hourly", target=C1, input="tick"))["nextRunAt"].startswith("2026-01-01T01:00")
    for at in ("2026-01-03T05:20:00Z", "2026-01-03T05:59:00Z", "2026-01-03T06:00:00Z"):
        set_time(at)
        await catch_up(directory.db)
    assert await made_at(directory) == ["01-03T05:20", "01-03T06:00"]
    assert {(run["input"], run["target"]["id"]) for run in await directory.nodes(RUNS)} == {("tick", C1)}


async def test_none_is_made_while_it_or_its_agent_is_paused_or_before_its_start(directory, agents, set_time):
    async def on(day):
        set_time(f"2026-01-{day:02}T00:00:00Z")
        await catch_up(directory.db)

    await on(1)
    its = await schedule(directory, "@daily", notBefore="2026-01-03T00:00:00Z", idempotencyKey="k")
    assert await schedule(directory, "@daily", idempotencyKey="k") == its
    for day in (2, 3):
        await on(day)
    paused = await directory.do("pauseSchedule", "schedule { isPaused nextRunAt }", schedule=its["id"], paused=True)
    assert paused == {"isPaused": True, "nextRunAt": None}
    await on(4)
    await directory.do("pauseSchedule", schedule=its["id"], paused=False)
    for day, status in ((5, "PAUSED"), (6, "ACTIVE")):
        await directory.do("updateAgent", agent="a", input={"status": status})
        await on(day)
    await directory.do("deleteSchedule", schedule=its["id"])
    await on(7)
    assert await made_at(directory) == ["01-03T00:00", "01-06T00:00"]
    assert await refusal(directory, "deleteSchedule", schedule=its["id"]) == "NOT_FOUND"


async def test_one_with_no_next_time_is_paused_and_stops_no_other(directory, agents, clock):
    broken, _ = [await schedule(directory, "@daily") for _ in range(2)]
    sql = "UPDATE schedules SET time_zone = 'Gone' WHERE id = :id"
    await directory.db.write(lambda tx: tx.execute(sql, id=broken["id"]))
    for _ in range(2):
        clock(times.DAY)
        await catch_up(directory.db)
    assert len(await made_at(directory)) == 3


@pytest.mark.parametrize(
    "wrong",
    [{"cron": each} for each in ("", "daily", "* * * * * *", "61 * * * *", "0 0 30 2 *", "*/0 * * * *", "² * * * *")]
    + [{"timeZone": each} for each in ("Mars", "", "../etc", "Europe")]
    + [{"run": {"agent": "a", "parent": "run_x"}}],
)
async def test_a_bad_schedule_is_refused_by_its_field(directory, agents, wrong):
    given = {"run": {"agent": "a"}, "cron": "@daily"} | wrong
    [error] = (await directory.attempt("createSchedule", **given))["userErrors"]
    assert error["field"][:1] == list(wrong) and (await directory.tables())["schedules"] == []


async def test_resuming_one_that_is_not_paused_loses_no_time_that_is_due(directory, agents, clock):
    its = await schedule(directory, "@daily")
    clock(times.DAY)
    await directory.do("pauseSchedule", schedule=its["id"], paused=False)
    await catch_up(directory.db)
    assert len(await made_at(directory)) == 1


async def test_one_whose_place_an_undo_has_taken_away_makes_no_run(directory, agents, clock, save):
    report = await import_path(directory, save([event(container_id="mistake")]))
    await schedule(directory, "@daily", target=ids.container_node("telegram", "default", "mistake"))
    await directory.do("undoImport", **{"import": report.import_id})
    clock(times.DAY)
    await catch_up(directory.db)
    assert await made_at(directory) == []
