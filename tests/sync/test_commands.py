"""whoswhere sync, and a server that keeps syncing."""

import json
import socket

import pytest

from tests.support.processes import Server, cli
from tests.support.syncing import containers, sync_process, until
from whoswhere.model import times
from whoswhere.platforms.api import Login
from whoswhere.platforms.sync import Wishes
from whoswhere.workflows.syncing import schedule
from whoswhere.workflows.syncing.running import Job

pytestmark = pytest.mark.slow


@pytest.fixture
def db(tmp_path):
    return tmp_path / "identity.db"


def test_from_a_token_to_a_grant_for_a_user_group(db, slack):
    done = cli("sync", "slack", "--api-url", slack.url, db=db, slack_token=slack.TOKEN)
    assert (done.stdout.startswith("slack: 2"), done.stderr) == (True, "")
    cli("access", "grant", "member", "--members-of", "@oncall", "--scope", "#secret", "--yes", db=db)
    assert "the members of On call" in cli("access", "list", db=db).stdout
    cli("access", "check", "@bo", "#secret", db=db)
    slack.groups[0]["users"].remove("U2")
    assert (
        cli("sync", "slack", db=db, slack_token=slack.TOKEN, slack_api_url=slack.url).stdout == "slack: 1 new event\n"
    )
    cli("access", "check", "@bo", "#secret", db=db, status=1)
    assert slack.TOKEN.encode() not in db.read_bytes()


def test_each_account_has_its_token_and_one_failure_does_not_stop_the_rest(db, slack):
    given = {"db": db, "slack_api_url": slack.url, "slack_tokens": f"good={slack.TOKEN},bad=xoxb-wrong"}
    lines = [json.loads(line) for line in cli("sync", "slack", "--json", status=1, **given).stdout.splitlines()]
    assert {line["account_id"]: (line["accepted"] > 0, len(line["problems"])) for line in lines} == {
        "good": (True, 0),
        "bad": (False, 1),
    }
    assert cli("sync", "slack", "--account", "good", **given).stdout == "slack good: 0 new events\n"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_token_in_a_file_as_windows_saves_it(db, slack, save, encoding):
    file = save(f"{slack.TOKEN}\r\n".encode(encoding))
    cli("sync", "slack", "--api-url", slack.url, "--token-file", file, db=db)


@pytest.mark.parametrize(
    ("arguments", "settings", "cause"),
    [
        (["slack"], {}, "Set WHOSWHERE_SLACK_TOKEN to the Bot User OAuth Token"),
        (["irc"], {}, "must be one of slack, discord, telegram, matrix"),
        (["matrix"], {"matrix_token": "secret"}, "--api-url or WHOSWHERE_MATRIX_API_URL"),
        (["matrix", "--api-url", "example.org"], {"matrix_token": "secret"}, "starts with https://"),
        (["matrix"], {"matrix_token": "sec\nret", "matrix_api_url": "http://127.0.0.1:1"}, "another character"),
        (["matrix", "--token-file", "secret"], {}, "file cannot be read"),
        (["matrix", "--since", "2024"], {}, "--since must be a date"),
    ],
)
def test_what_is_wrong_is_named_before_anything_is_made(db, arguments, settings, cause):
    said = cli("sync", *arguments, db=db, status=1, **settings).stderr
    assert (cause in said, "secret" in said, db.exists()) == (True, False, False)


def test_no_token_shows_when_the_platform_cannot_be_reached(db):
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{unanswered.getsockname()[1]}"
        said = cli(
            "sync", "telegram", "--api-url", url, db=db, status=1, telegram_token="1:secret", log_level="debug"
        ).stderr
    assert "Telegram cannot be reached" in said
    assert "secret" not in said and b"1:secret" not in db.read_bytes()


async def test_follow_takes_no_updates_from_a_bot_unless_asked(db, telegram, tmp_path):
    given = {"db": db, "telegram_token": telegram.TOKEN, "telegram_api_url": telegram.url, "sync_minutes": 0.002}
    with sync_process(tmp_path, "telegram", "--follow", **given) as (_, output):
        await until(lambda: len(telegram.asked("getMe")) > 2)
    assert "your bot would get none" in output.read_text() and not telegram.asked("getUpdates")
    with sync_process(tmp_path, "telegram", "--follow", "--take-events", **given):
        await until(lambda: bool(telegram.asked("getUpdates")))


async def test_replicas_take_turns_and_show_a_sync_that_fails(directory, location, slack, tmp_path):
    given = {"db": location, "slack_token": slack.TOKEN, "slack_api_url": slack.url, "sync_minutes": 0.005}
    slack.fail("users.list", 429, headers={"retry-after": "0.4"}, times=8)  # so that the first outlasts their start
    with Server(tmp_path, **given) as one, Server(tmp_path, **given) as other:
        await until(lambda: len(slack.asked("auth.test")) > 3)
        steps = [name for name, _ in slack.calls if name in ("auth.test", "usergroups.list")][:6]
        assert steps == ["auth.test", "usergroups.list"] * 3
        assert len(await containers(directory)) == 4
        assert 'whoswhere_sync_failing{account="default",platform="slack"} 0.0' in one.http.get("/metrics").text
        slack.TOKEN = "another"
        await until(
            lambda: 'whoswhere_sync_failing{account="default",platform="slack"} 1.0' in other.http.get("/metrics").text
        )
        assert "invalid_auth" in one.one("{ accounts { syncProblem } }")[0]["syncProblem"]


async def test_an_account_is_taken_over_from_a_replica_that_has_died(directory, clock):
    job = Job("slack", "default", Login("", ""), Wishes())
    assert await schedule._claim(directory.db, job, times.SECOND)
    assert not await schedule._claim(directory.db, job, times.SECOND)
    clock(schedule.LEASE + 1)
    assert await schedule._claim(directory.db, job, times.SECOND)
