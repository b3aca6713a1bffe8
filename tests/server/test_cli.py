import gzip
import json
import signal
import subprocess
import time

import pytest

from tests.support.events import T0, event, json_lines, ref
from tests.support.paths import ROOT
from tests.support.processes import COMMAND, cli, environment

pytestmark = pytest.mark.slow

COUNT = "{ containers { nodes { messageCount } } }"


def test_import_reports_what_it_refused_and_stores_the_rest(tmp_path, location):
    file = tmp_path / "events.jsonl"
    file.write_text(json_lines([event(), event(timestamp="2024-01-01T00:00"), event()]))
    done = cli("import", file, tmp_path / "missing", "--db", location, status=1)
    assert done.stdout == "2 new events, 0 seen before, 2 refused\n"
    assert f"{file}:2: timestamp" in done.stderr and "No such file" in done.stderr
    report = json.loads(
        cli("import", "-", "--json", stdin=gzip.compress(file.read_bytes()), db=location, status=1).stdout
    )
    assert (report["accepted"], report["duplicates"], report["refusals"][0]["line"]) == (0, 2, 2)
    assert json.loads(cli("query", COUNT, db=location).stdout)["data"]["containers"]["nodes"] == [{"messageCount": 2}]
    assert "nope" in cli("query", "{ nope }", db=location, status=1).stdout


def test_import_beside_a_server_can_be_interrupted_and_run_again(server, location):
    events = [event() for _ in range(5)]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*COMMAND, "import", "-"], env=environment(db=location), text=True, **pipes) as importing:
        importing.stdin.write(json_lines(events[:3]))
        importing.stdin.flush()
        for _ in range(600):
            if server.one(COUNT)["nodes"]:
                break
            time.sleep(0.05)
        importing.send_signal(signal.SIGINT)
        assert importing.wait(30) == 130
        assert "3 new events" in importing.stdout.read() and "Interrupted" in importing.stderr.read()
    assert "2 new events, 3 seen" in cli("import", "-", stdin=json_lines(events).encode(), db=location).stdout
    assert server.one(COUNT)["nodes"] == [{"messageCount": 5}]


def test_tree_shows_every_level_and_no_control_sequence(location):
    place = {"space_id": "s", "space_name": "Acme", "container_kind": "channel", "thread_id": "t"}
    events = [
        event(**place, container_name="old", sender_id="bob", timestamp=T0),
        event(**place, container_name="ops\x1b[2J\n\x9b"),
    ]
    cli("import", "-", stdin=json_lines(events).encode(), db=location)
    assert cli("tree", "--limit", "1", db=location).stdout.splitlines() == [
        "telegram (default)",
        "└── Acme [space s]  (2 messages)",
        r"    └── #ops\u001b[2J\u000a\u009b [channel c1]  (2 messages; formerly old)",
        "        ├── bob, 14 Nov 2023 [thread t]  (2 messages)",
        "        │   ├── @ada  (1 message)",
        "        │   └── 1 more participant",
        "        ├── @ada  (1 message)",
        "        └── 1 more participant",
    ]
    printed = cli("query", "{ containers { nodes { name } } }", db=location).stdout
    assert "\x9b" not in printed
    assert json.loads(printed)["data"]["containers"]["nodes"] == [{"name": "ops\x1b[2J\n\x9b"}]


def test_reading_does_not_create_a_database(tmp_path):
    assert "no database" in cli("tree", db=tmp_path / "typo.db", status=1).stderr
    assert list(tmp_path.iterdir()) == []


def test_schema_prints_the_schema_file():
    assert cli("schema").stdout == (ROOT / "schema.graphql").read_text()


def test_people_commands(location):
    def people(*arguments, **options):
        return cli("people", *arguments, db=location, **options)

    events = [
        event(sender_name="Ada Lovelace"),
        event(platform="slack", space_id="T", sender_id="U", sender_name="Ada Lovelace"),
    ]
    cli("import", "-", stdin=json_lines(events).encode(), db=location)
    assert "same name" in people("suggestions").stdout
    merge = people("merge", "slack:U", "telegram:ada").stdout.split()[-1]
    shown = json.loads(people("show", "slack:T:U", "--json").stdout)
    assert [each["identity"] for each in shown["identities"]] == ["slack:T:U", "telegram:ada"]
    assert merge in people("show", shown["id"]).stdout
    assert "two people again" in people("undo", merge).stdout
    assert shown["id"] not in people("split", "telegram:ada").stdout
    assert json.loads(people("export", "telegram:ada").stdout)["name"] == "Ada Lovelace"
    people("erase", "telegram:ada", stdin=b"n\n", status=1)
    assert "anon_telegram_ada" in people("erase", "telegram:ada", "--yes").stdout
    assert "Nobody is known" in people("show", "telegram:ada", status=1).stderr
    assert "whole" in cli("audit", "verify", db=location).stdout


def test_access_commands_and_a_bound_token(server, location):
    def access(*arguments, **options):
        return cli("access", *arguments, db=location, **options).stdout

    server.ingest(event(), event(sender_id="bob", container_id="c2"))
    grant = access("grant", "MEMBER", "--person", "telegram:ada", "--scope", "telegram:c1").strip()
    assert access("check", "telegram:ada", "telegram:c1") == "ALLOW (ROLE)\n"
    [listed] = json.loads(access("list", "--person", "telegram:ada", "--json"))
    access("revoke", grant)
    server.do("setSenderPolicy", container=listed["scope"], policy="REQUEST_APPROVAL")
    assert access("check", "telegram:ada", "telegram:c1", status=1).startswith("ASK")
    approval = server.do("admitSender", "approval { id }", identity=ref("ada"), target=listed["scope"])["approval"][
        "id"
    ]
    assert approval in access("approvals") and approval not in access("approvals", "--approve", approval)

    secret = cli("token", "create", "--scope", "read", "--person", "telegram:bob", db=location).stdout.strip()
    with server.client(secret) as bob:
        seen = bob.get("/graphql?query={containers{nodes{containerId}}}").json()["data"]
        assert (seen["containers"]["nodes"], bob.get("/metrics").status_code) == ([{"containerId": "c2"}], 403)
    assert (
        "one scope is read"
        in cli("token", "create", "--scope", "admin", "--person", "telegram:bob", db=location, status=1).stderr
    )


def test_making_a_token_says_when_it_made_a_database_too(tmp_path):
    first, second = (cli("token", "create", "--scope", "read", db=tmp_path / "typo.db") for _ in range(2))
    assert "new database" in first.stderr and "typo.db" in first.stderr and "database" not in second.stderr
