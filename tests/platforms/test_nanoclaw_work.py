"""NanoClaw's wiring, sessions and scheduled tasks."""

import json
import shutil

import pytest

from tests.support import exports
from tests.support.directory import IMPORT_TABLES, with_token
from tests.support.imports import import_path
from tests.support.work import claim, enqueue, runs_from
from whoswhere.model import ids, times

THEN = "2024-01-01T10:00:00Z"
WIRING = "messaging_group_agents(messaging_group_id, agent_group_id, engage_mode, engage_pattern, session_mode)"
INBOX = "messages_in(id, series_id, kind, status, recurrence, channel_type, platform_id, thread_id, content)"
CENTRAL = {
    "messaging_groups(id, channel_type, platform_id, is_group, unknown_sender_policy, created_at)": [
        ("g", "slack", "slack:C1", 1, "public", THEN)
    ],
    "agent_groups(id, name, folder)": [("ag", "a", "main")],
    WIRING: [("g", "ag", "pattern", ".", "per-thread")],
    "sessions(id, agent_group_id, messaging_group_id, thread_id, status, last_active)": [
        ("s1", "ag", "g", "slack:C1:1.5", "active", "2024-02-01T00:00:00Z"),
        ("s2", "ag", None, None, "active", THEN),
        ("s3", "ag", "g", None, "closed", THEN),
    ],
}
TASKS = [
    ("t1", "t1", "task", "completed", None, None, None, None, "{}"),
    ("t2", "t1", "task", "pending", "0 9 * * 1", None, None, None, json.dumps({"prompt": "News", "script": None})),
    ("t3", "t3", "task", "paused", "@daily", "slack", "slack:C1", None, "Plain"),
    ("t4", "t4", "task", "pending", None, None, None, None, "{}"),
    ("t5", "t5", "task", "pending", "whenever", None, None, None, "{}"),
    ("m1", None, "chat", "pending", None, None, None, None, "{}"),
]
AGENTS = """{ agents { nodes { name wiring { nodes { trigger sessionMode } } sessions { nodes { state target { id } } }
  schedules { nodes { id cron timeZone isPaused input target { id } } } } } }"""
C1, THREAD = ids.container_node("slack", "default", "C1"), ids.thread_node("slack", "default", "C1", "1.5")


@pytest.fixture
def data(save, tmp_path):
    def data(tasks=TASKS):
        save(exports.database_bytes(CENTRAL), "data/v2.db")
        save(exports.database_bytes({INBOX: tasks}), "data/v2-sessions/ag/s1/inbound.db")
        for other in ("outbound.db", "agent/notes.json"):
            save(b"{", f"data/v2-sessions/ag/s1/{other}")
        return tmp_path / "data"

    return data


async def schedules(directory):
    return sorted((await directory.nodes(AGENTS))[0]["schedules"]["nodes"], key=lambda each: each["cron"])


@pytest.mark.parametrize("is_zipped", [False, True])
async def test_a_data_folder_brings_wiring_sessions_and_paused_tasks(directory, data, clock, is_zipped):
    path = shutil.make_archive(data(), "zip", data()) if is_zipped else data()
    report = await import_path(directory, path, timezone="Europe/Paris")
    assert report.refusals == [] and "Europe/Paris. They are paused" in report.notices[0]
    assert sorted(reason.split(":")[0].split(",")[0] for reason in report.records.skipped.elements()) == [
        "a message in an agent's inbox",
        "a session that is closed",
        "a task that cannot be carried over",
        "a task that is over",
        "a task that runs once",
    ]
    assert [
        (s["cron"], s["timeZone"], s["isPaused"], s["input"], s["target"]["id"]) for s in await schedules(directory)
    ] == [
        ("0 9 * * 1", "Europe/Paris", True, {"prompt": "News"}, THREAD),
        ("@daily", "Europe/Paris", True, {"prompt": "Plain"}, C1),
    ]
    assert (await directory.nodes(AGENTS))[0]["sessions"]["nodes"] == [
        {"state": {"importedSessionId": "s1"}, "target": {"id": THREAD}},
        {"state": {"importedSessionId": "s2"}, "target": None},
    ]
    before = await directory.tables(less=IMPORT_TABLES)
    assert (await import_path(directory, path, timezone="Europe/Paris")).notices == []
    assert await directory.tables(less=IMPORT_TABLES) == before
    clock(8 * times.DAY)
    assert await claim(directory) == []
    [run] = await runs_from(directory, "session { state }", platform="slack", container_id="C1", thread_id="1.5")
    assert run["session"]["state"] == {"importedSessionId": "s1"}


async def test_a_task_that_was_resumed_here_is_paused_again_only_if_it_has_changed_there(directory, data):
    await import_path(directory, data())
    for each in await schedules(directory):
        await directory.do("pauseSchedule", schedule=each["id"], paused=False)
    await import_path(directory, data([("t9", *TASKS[1][1:-1], "Other news"), TASKS[2]]))
    assert [(s["input"]["prompt"], s["isPaused"]) for s in await schedules(directory)] == [
        ("Other news", True),
        ("Plain", False),
    ]


async def test_an_undo_takes_them_all_away(directory, data):
    report = await import_path(directory, data())
    await directory.do("undoImport", **{"import": report.import_id})
    left = await directory.tables()
    assert [left[table] for table in ("agents", "agent_containers", "agent_sessions", "schedules")] == [[]] * 4


@pytest.mark.parametrize(
    ("mode", "pattern", "expected"),
    [
        ("pattern", ".", [None]),
        (None, None, [None]),
        ("pattern", r"^@Andy\b", ["@Andy"]),
        ("pattern", r"(?i)\bhey bot\.", ["hey bot."]),
        ("mention-sticky", None, ["@a"]),
        ("pattern", "deploy|ship", []),
        ("pattern", r"\d+", []),
        ("telepathy", ".", []),
    ],
)
async def test_a_pattern_becomes_a_trigger_only_if_it_is_plain_words(directory, save, mode, pattern, expected):
    path = save(exports.database_bytes(CENTRAL | {WIRING: [("g", "ag", mode, pattern, "shared")]}))
    report = await import_path(directory, path)
    assert [each["trigger"] for each in (await directory.nodes(AGENTS))[0]["wiring"]["nodes"]] == expected
    assert any("make no runs" in each for each in report.notices) == (not expected)
    if not expected:
        await directory.do("wireAgent", agent="a", container=C1, wiring={"trigger": "ship"})
        assert (await import_path(directory, path)).notices == []
        assert (await directory.nodes(AGENTS))[0]["wiring"]["nodes"] == [{"trigger": "ship", "sessionMode": "SHARED"}]


async def test_v1_s_tasks_come_with_an_agent_for_their_folder(directory, save):
    timings = [
        ("cron", "0 9 * * *"),
        ("interval", "300000"),
        ("interval", "7200000"),
        ("interval", "420000"),
        ("once", THEN),
    ]
    tasks = [(f"t{n}", "family", "1@g.us", "Remind", *timing, "active") for n, timing in enumerate(timings)]
    table = "scheduled_tasks(id, group_folder, chat_jid, prompt, schedule_type, schedule_value, status)"
    report = await import_path(directory, save(exports.database_bytes(exports.NANOCLAW_V1 | {table: tasks})))
    assert [each["name"] for each in await directory.nodes(AGENTS)] == ["family"]
    assert [each["cron"] for each in await schedules(directory)] == ["*/5 * * * *", "0 */2 * * *", "0 9 * * *"]
    assert sum(count for reason, count in report.records.skipped.items() if "a task" in reason) == 2
    assert "no --timezone" in report.notices[0]
    await directory.do("undoImport", **{"import": report.import_id})
    assert await directory.nodes(AGENTS) == []


async def test_wiring_that_was_changed_here_stands_until_it_changes_there(directory, save):
    async def after_importing(mode, pattern):
        await import_path(directory, save(exports.database_bytes(CENTRAL | {WIRING: [("g", "ag", mode, pattern, "")]})))
        [agent] = await directory.nodes("{ agents { nodes { wiring { nodes { trigger knownSendersOnly } } } } }")
        return [tuple(each.values()) for each in agent["wiring"]["nodes"]]

    assert await after_importing("mention", None) == [("@a", False)]
    await directory.do("wireAgent", agent="a", container=C1, wiring={"trigger": "<@U1>", "knownSendersOnly": True})
    assert await after_importing("mention", None) == [("<@U1>", True)]
    await directory.do("unwireAgent", agent="a", container=C1)
    assert await after_importing("mention", None) == []
    assert await after_importing("pattern", ".") == [(None, True)]
    assert await after_importing("pattern", "deploy|ship") == []


async def test_an_undo_leaves_a_session_that_has_had_work(directory, data):
    report = await import_path(directory, data())
    await enqueue(directory)
    await directory.do("undoImport", **{"import": report.import_id})
    assert (await claim(directory))[0]["run"]["session"]["state"] == {"importedSessionId": "s2"}


async def test_an_undo_leaves_an_agent_that_has_a_token(directory, data):
    report = await import_path(directory, data())
    await with_token(directory, "agent", agent_id=(await directory.one('{ agent(id: "a") { id } }'))["id"])
    await directory.do("undoImport", **{"import": report.import_id})
    assert [each["name"] for each in await directory.nodes(AGENTS)] == ["a"]
