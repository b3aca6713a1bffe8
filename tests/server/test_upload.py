"""POST /imports."""

import asyncio
import json
import socket
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from starlette.requests import Request

from server.http import upload_files
from server.settings import Settings
from tests.support.answers import code_of
from tests.support.events import event, json_lines
from tests.support.exports import slack_files, zipped
from tests.support.processes import ADMIN_TOKEN, Server, cli
from whoswhere.model.errors import LimitExceeded, Unavailable

pytestmark = pytest.mark.slow

MB = 1024 * 1024
STREAM = {"accept": "text/event-stream"}
ONE_EVENT = json_lines([event()])


@pytest.fixture
def uploads(tmp_path, monkeypatch):
    """Call it for the uploads that servers are keeping on disk."""
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    return lambda: list(folder.glob("whoswhere-upload-*"))


def until(is_so):
    deadline = time.monotonic() + 30
    while not is_so():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def imports(server):
    return server.one("{ imports { nodes { source accepted finishedAt } } }")["nodes"]


def told(response):
    for line in (lines := response.iter_lines()):
        if line.startswith("event: "):
            yield line.removeprefix("event: "), json.loads(next(lines).removeprefix("data: "))


def many_events(count):
    return json_lines(event(container_id=f"c{n % 500}", sender_id=f"u{n % 97}") for n in range(count))


@contextmanager
def half_sent(server, length=1_000_000, sent=100_000):
    with socket.create_connection(("127.0.0.1", server.port), timeout=30) as caller:
        head = f"POST /imports HTTP/1.1\r\nhost: x\r\nauthorization: Bearer {ADMIN_TOKEN}\r\ncontent-length: {length}"
        caller.sendall(f"{head}\r\n\r\n".encode() + b" " * sent)
        yield caller


def test_the_report_is_the_command_s_under_the_user_s_file_name(uploads, server, tmp_path, monkeypatch):
    files = slack_files() | {"café/2020-09-14.json": b"[{", ".DS_Store": b"x"}
    export = zipped(tmp_path, files, "Café Slack export Jan 1 2020.zip")
    options = {"name": export.name, "account": "work"}
    report = server.http.post("/imports", params=options, content=export.read_bytes()).json()
    monkeypatch.chdir(tmp_path)
    expected = json.loads(cli("import", export.name, "--account", "work", "--json", db="other.db", status=1).stdout)
    assert report | {"import": None} == expected | {"import": None}
    assert report["refusals"][0]["file"] == f"{export.name}/café/2020-09-14.json"
    assert server.one("{ spaces { nodes { name accountId } } }")["nodes"] == [{"name": "Café", "accountId": "work"}]
    assert [each["source"] for each in imports(server)] == [export.name]
    assert uploads() == []
    server.do("undoImport", **{"import": report["import"]})
    assert server.one("{ containers { totalCount } }") == {"totalCount": 0}


def test_options_reach_the_readers(tmp_path):
    sheet = "event_id,timestamp,platform,container_id,container_kind,container_name,sender_id,content\n"
    sheet += "1,2024-01-01 12:00:00,web,c,group,café,ada,hello\n"
    options = {"name": "log.csv", "encoding": "cp1252", "timezone": "Asia/Tokyo"}
    with Server(tmp_path, keep_messages=1) as server:
        assert server.http.post("/imports", params=options, content=sheet.encode("cp1252")).status_code == 200
        [found] = server.one("{ containers { nodes { name lastMessageAt messages { nodes { text } } } } }")["nodes"]
        assert (found["name"], found["lastMessageAt"][:16]) == ("café", "2024-01-01T03:00")
        assert found["messages"]["nodes"] == [{"text": "hello"}]
        assert server.http.post("/imports?format=telegram", content=ONE_EVENT).json()["accepted"] == 0
        export = zipped(tmp_path, {"channels.json": [{"id": "C1", "name": "ops", "created": 1600000000}]})
        server.http.post("/imports?space_id=T7&space_name=Seven", content=export.read_bytes())
        assert server.one("{ spaces { nodes { spaceId name } } }")["nodes"] == [{"spaceId": "T7", "name": "Seven"}]


def test_only_an_admin_and_no_other_site_may_upload(tmp_path):
    with Server(tmp_path) as server, server.client() as browser:
        db = tmp_path / "identity.db"
        scopes = [word for scope in ("read", "ingest", "identity") for word in ("--scope", scope)]
        with server.client(cli("token", "create", "--name", "bot", *scopes, db=db).stdout.strip()) as bot:
            for caller, status in ((browser, 401), (bot, 403)):
                assert caller.post("/imports", content=ONE_EVENT).status_code == status
                assert caller.get("/imports/options").status_code == status
        browser.get(cli("login", db=db, port=server.port).stdout.strip())
        for headers in ({"origin": "https://other.example"}, {"sec-fetch-site": "cross-site"}):
            assert browser.post("/imports", content=ONE_EVENT, headers=headers).status_code == 401
        assert imports(server) == []
        assert browser.post("/imports", content=ONE_EVENT, headers={"origin": server.url}).json()["accepted"] == 1


def test_what_is_refused_leaves_nothing(uploads, tmp_path):
    with Server(tmp_path, upload_mb=1) as server:
        assert server.http.get("/imports/options").json()["max_bytes"] == MB
        names = ("../outside", str(tmp_path / "outside"), "..", "a\\b", "a\0b", "é" * 128)
        for options, cause in [
            *(({"name": name}, "name must be") for name in names),
            ({"dry_run": "1"}, "no parameter 'dry_run'"),
            ({"format": "pdf"}, "format must be"),
            ({"timezone": "Mars"}, "timezone must be"),
            ({"encoding": "runes"}, "not a text encoding"),
            ({"account": "a" * 5000}, "account"),
        ]:
            answer = server.http.post("/imports", params=options, content=ONE_EVENT)
            assert answer.status_code == 400 and cause in answer.json()["errors"][0]["message"], options
        assert server.http.post("/imports").status_code == 400
        assert server.http.post("/imports", files={"file": ONE_EVENT.encode()}).status_code == 415
        of_no_stated_length = server.http.post("/imports", content=iter([b" " * MB, b" "]))
        assert (of_no_stated_length.status_code, code_of(of_no_stated_length.json())) == (413, "LIMIT_EXCEEDED")
        with half_sent(server, length=MB + 1, sent=0) as caller:
            assert b" 413 " in caller.recv(100)
        assert (imports(server), uploads()) == ([], [])
        assert server.http.post("/imports", content=ONE_EVENT.ljust(MB)).json()["accepted"] == 1


async def test_a_stalled_upload_and_an_unusable_temporary_folder_are_explained(tmp_path, monkeypatch):
    request = Request({"type": "http", "headers": [], "state": {"settings": Settings()}}, asyncio.Event().wait)
    monkeypatch.setattr(upload_files, "MAX_BODY_SECONDS", 0.05)
    for folder, problem in ((tmp_path, LimitExceeded), (tmp_path / "missing", Unavailable)):
        monkeypatch.setattr(tempfile, "tempdir", str(folder))
        with pytest.raises(problem):
            async with asyncio.timeout(10), upload_files.received(request, "export.zip"):
                pass
    assert list(tmp_path.iterdir()) == []


def test_two_at_a_time_and_one_that_is_broken_off_is_removed(uploads, tmp_path):
    with Server(tmp_path) as server:
        with half_sent(server), half_sent(server):
            until(lambda: len(uploads()) == 2)
            assert server.http.post("/imports", content=ONE_EVENT).status_code == 429
        until(lambda: not uploads())
        assert imports(server) == []
        until(lambda: server.http.post("/imports", content=ONE_EVENT).status_code == 200)
        assert "Traceback" not in server.log


def test_a_start_removes_what_a_killed_server_left_but_not_what_is_in_use(uploads, tmp_path):
    with ExitStack() as stack:
        server = stack.enter_context(Server(tmp_path))
        stack.enter_context(half_sent(server))
        until(lambda: any(file.stat().st_size for folder in uploads() for file in folder.iterdir()))
        with Server(tmp_path):
            assert len(uploads()) == 1
        server.process.kill()
        server.process.wait()
    with Server(tmp_path):
        assert uploads() == []


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_the_file_is_not_held_in_memory(uploads, tmp_path):
    def peak():
        status = Path(f"/proc/{server.process.pid}/status").read_text()
        return 1024 * int(status.partition("VmHWM:")[2].split()[0])

    with Server(tmp_path) as server:
        before = peak()
        answer = server.http.post("/imports?name=film.bin", content=(b"\x01\x02" * (MB // 2) for _ in range(200)))
        assert (answer.status_code, answer.json()["refusals"][0]["file"]) == (422, "film.bin")
        assert peak() - before < 30 * MB
        assert uploads() == []


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_even_a_small_file_is_read_outside_the_server_s_process(tmp_path):
    def time_of_ended_children():
        return sum(map(int, Path(f"/proc/{server.process.pid}/stat").read_text().rpartition(")")[2].split()[13:15]))

    with Server(tmp_path) as server:
        before = time_of_ended_children()
        server.http.post("/imports", content=ONE_EVENT)
        assert time_of_ended_children() > before


def test_progress_comes_while_other_requests_are_served(tmp_path):
    with Server(tmp_path) as server, server.client(ADMIN_TOKEN) as caller:
        heard = []
        with caller.stream("POST", "/imports", content=many_events(30_000), headers=STREAM) as response:
            for name, data in told(response):
                heard.append((name, data))
                if len(heard) == 2:
                    assert server.ingest(event(container_id="live"))["accepted"] == 1
                    assert imports(server)[0]["finishedAt"] is None
        *progress, (last, report) = heard
        assert (last, report["accepted"], report["complete"]) == ("report", 30_000, True)
        assert {name for name, _ in progress} == {"progress"}
        assert any(data["read"] and data["import"] == report["import"] for _, data in progress)


def test_an_import_outlasts_its_caller_but_stops_for_an_undo_or_a_shutdown(uploads, tmp_path):
    @contextmanager
    def begun():
        with caller.stream("POST", "/imports", content=many_events(20_000), headers=STREAM) as response:
            events = told(response)
            yield next(data["import"] for _, data in events if data["import"]), events

    with Server(tmp_path) as server, server.client(ADMIN_TOKEN) as caller:
        with begun():
            pass
        until(lambda: imports(server)[0]["finishedAt"] and not uploads())
        assert imports(server)[0]["accepted"] == 20_000
        with begun() as (import_id, events):
            server.do("undoImport", **{"import": import_id})
            report = dict(events)["report"]
        assert (report["complete"], code_of(report), uploads()) == (False, "CONFLICT", [])
        with begun() as (_, events):
            server.process.terminate()
            report = dict(events)["report"]
        assert (report["complete"], code_of(report), uploads()) == (False, "UNAVAILABLE", [])
        assert "Traceback" not in server.log
