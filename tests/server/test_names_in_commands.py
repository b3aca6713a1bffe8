"""Commands take names as well as ids, and are careful with them."""

import json

import pytest

from tests.support.events import event, json_lines
from tests.support.processes import cli

pytestmark = pytest.mark.slow


@pytest.fixture
def run(tmp_path):
    channel = {
        "platform": "slack",
        "space_id": "T1",
        "container_id": "C1",
        "container_kind": "channel",
        "container_name": "ops",
    }
    users = {"U1": "Kim", "U2": "Bo\x1b[2J", "U3": "Al", "U4": "Al"}
    events = [
        event(**channel, sender_id=user, sender_name=name, sender_handle=user.lower()) for user, name in users.items()
    ]
    cli("import", "-", stdin=json_lines(events).encode(), db=tmp_path / "identity.db")
    return lambda *arguments, **options: cli(*arguments, **{"stdin": b""} | options, db=tmp_path / "identity.db")


def test_reach_and_alias(run):
    assert "containerId: C1\nmention: <#C1>" in run("reach", "#ops").stdout
    ambiguous = run("reach", "@Al", status=1)
    assert "Several" in ambiguous.stderr and "slack:T1:U3" in ambiguous.stdout
    assert json.loads(run("reach", "@nobody", "--json", status=1).stdout)["problem"] == "NOT_FOUND"
    assert run("alias", "@u3", "boss", "chief").stdout == run("alias", "boss").stdout == "boss\nchief\n"
    assert json.loads(run("reach", "@boss", "--json").stdout)["address"]["senderId"] == "U3"
    assert run("alias", "boss", "--clear").stdout == ""


@pytest.mark.parametrize(
    "command",
    [
        ["access", "grant", "member", "--scope", "#ops", "--person"],
        ["people", "merge", "slack:U2"],
        ["people", "split"],
        ["people", "erase"],
        ["token", "create", "--scope", "read", "--person"],
    ],
    ids=" ".join,
)
def test_a_change_by_name_shows_whom_it_matched_and_asks(run, command):
    def entries():
        return run("query", "{ auditLog { totalCount } }").stdout

    before = entries()
    assert "could be any of 2" in run(*command, "@Al", "--yes", status=1).stderr
    unanswered = run(*command, "@Kim", status=1).stderr
    assert "@Kim is Kim (slack:T1:U1," in unanswered and "--yes" in unanswered and entries() == before
    run(*command, "@Kim", stdin=b"y\n")
    assert entries() != before


def test_ids_and_questions_need_no_confirming(run):
    run("access", "grant", "member", "--person", "slack:U2", "--scope", "slack:C1")
    assert run("access", "check", "@u2", "#ops").stdout == "ALLOW (ROLE)\n"
    listed = run("access", "list", "--scope", "#ops").stdout
    assert listed.split()[-2:] == ["ops", "-"] and "Bo" in listed and "\x1b" not in listed
