"""Subscriptions to a real server process."""

import json
import signal
import subprocess
import threading
from itertools import islice

import httpx
import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from tests.support.answers import code_of
from tests.support.events import event, json_lines
from tests.support.processes import COMMAND, Server, cli, environment
from tests.support.streams import TRANSPORTS, over_sse, socket_to, subscribe

pytestmark = pytest.mark.slow

TARGETS = """subscription($after: String) { recentTargets(after: $after) {
  cursor target { containerId name participants { nodes { messageCount person { id } } } } } }"""

either_transport = pytest.mark.parametrize("over", TRANSPORTS)


def update(answers):
    return next(answers)["data"]["recentTargets"]


@either_transport
def test_a_client_that_resumes_across_kills_gets_every_change_once_and_in_order(tmp_path, location, over):
    unacknowledged = [event(container_id=str(n)) for n in range(240)]
    received, cursor = [], None

    def send(server):
        try:
            while unacknowledged:
                server.ingest(*unacknowledged[:2])
                del unacknowledged[:2]
        except httpx.TransportError:
            pass

    for kill_at in (20, 90, None):
        with Server(tmp_path, db=location) as server:
            cursor = cursor or server.one("{ feedCursor }")
            sender = threading.Thread(target=send, args=[server])
            with over(server, TARGETS, after=cursor) as answers:
                sender.start()
                for answer in answers if len(received) < 240 else ():
                    cursor = answer["data"]["recentTargets"]["cursor"]
                    received.append(answer["data"]["recentTargets"]["target"]["containerId"])
                    if kill_at and len(received) >= kill_at:
                        server.process.kill()
                    if len(received) == 240:
                        break
            sender.join()
    assert received == [str(n) for n in range(240)]


@either_transport
def test_a_rename_a_merge_and_another_process_s_writes_show_on_an_open_stream(server, location, over):
    with over(server, TARGETS, after=server.one("{ feedCursor }")) as answers:
        server.ingest(event(container_name="old"), event(sender_id="bob"))
        bob, ada = (node["person"]["id"] for node in update(answers)["target"]["participants"]["nodes"])
        server.do("mergePeople", source=bob, into=ada)
        cli("import", "-", stdin=json_lines([event(container_name="new")]).encode(), db=location)
        target = update(answers)["target"]
    assert (target["name"], target["participants"]["nodes"]) == ("new", [{"messageCount": 3, "person": {"id": ada}}])


@either_transport
def test_what_ends_a_subscription_has_a_code(tmp_path, location, new_location, over):
    def ending(answers):
        [last] = answers
        return code_of(last)

    with Server(tmp_path, db=new_location()) as other:
        foreign = other.one("{ feedCursor }")
    with Server(tmp_path, db=location) as server:
        expired = server.one("{ feedCursor }")
        server.ingest(event())
    with Server(tmp_path, db=location, feed_days=1e-8) as server:
        while server.one("{ changes { totalCount } }")["totalCount"]:
            pass
        for cursor in (expired, foreign, "nonsense", server.one("{ feedCursor }") + "99"):
            with over(server, TARGETS, after=cursor) as answers:
                assert ending(answers) == "CURSOR_EXPIRED"
        with over(server, TARGETS.replace("participants", "participants(first: 101)")) as answers:
            assert ending(answers) == "LIMIT_EXCEEDED"

        token = cli("token", "create", "--name", "soon", "--scope", "read", db=location).stdout.strip()
        with over(server, TARGETS, token, after=server.one("{ feedCursor }")) as answers:
            server.ingest(event())
            update(answers)
            cli("token", "revoke", "soon", db=location)
            assert ending(answers) == "UNAUTHENTICATED"


@either_transport
def test_shutdown_closes_streams(server, over):
    with over(server, TARGETS, after=server.one("{ feedCursor }")) as answers:
        server.ingest(event())
        update(answers)
        server.process.terminate()
        assert list(answers) == []
        assert server.process.wait(30) == 0
    assert server.log == "", "nothing had to be cancelled"


def test_an_event_stream_is_kept_alive_and_can_carry_a_query(tmp_path, location):
    with Server(tmp_path, db=location, keep_alive=0.01) as server:
        request = {"json": {"query": TARGETS}, "headers": {"accept": "text/event-stream"}}
        with server.http.stream("POST", "/graphql", **request) as response:
            assert list(islice(response.iter_lines(), 6)) == [":", ""] * 3
        with over_sse(server, "{ __typename }") as answers:
            assert list(answers) == [{"data": {"__typename": "Query"}}]


def ended_with(socket):
    with pytest.raises(ConnectionClosed) as closed:
        socket.recv(30)
    return closed.value.rcvd.code


def closing_code(server, *messages, **options):
    with pytest.raises(ConnectionClosed) as closed, socket_to(server, **options) as socket:
        for message in messages:
            socket.send(message)
        socket.recv(30)
    return closed.value.rcvd.code


def test_the_websocket_protocol(server, location):
    again = json.dumps({"type": "subscribe", "id": "1", "payload": {"query": TARGETS}})
    assert closing_code(server, token="wrong") == closing_code(server, token=None) == 4403
    assert (
        closing_code(server, "{")
        == closing_code(server, b"\0")
        == closing_code(server, '{"type": "subscribe"}')
        == 4400
    )
    assert closing_code(server, '{"type": "subscribe", "id": "1", "payload": {}}') == 4400
    for first, code in (('{"type": "hello"}', 4400), (again, 4401)):
        with connect(
            f"ws://127.0.0.1:{server.port}/graphql", subprotocols=["graphql-transport-ws"], proxy=None
        ) as socket:
            socket.send(first)
            assert ended_with(socket) == code
    assert closing_code(server, '{"type": "connection_init"}') == 4429
    assert closing_code(server, again, again) == 4409

    with server.client() as browser:
        cookie = {
            "cookie": browser.get(cli("login", db=location, port=server.port).stdout.strip()).headers["set-cookie"]
        }
    assert closing_code(server, token=None, additional_headers=cookie, origin="https://other.example") == 4403
    with socket_to(server, None, additional_headers=cookie, origin=server.url) as socket:
        socket.send('{"type": "ping"}')
        assert json.loads(socket.recv(30)) == {"type": "pong"}
        for number in range(101):
            subscribe(socket, TARGETS, str(number))
        refusal = json.loads(socket.recv(30))
        assert (refusal["id"], code_of({"errors": refusal["payload"]})) == ("100", "LIMIT_EXCEEDED")
        socket.send('{"type": "complete", "id": "0"}')
        subscribe(socket, "{ __typename }", "0")
        assert [json.loads(socket.recv(30))["type"] for _ in range(2)] == ["next", "complete"]


def test_watch_prints_the_feed(server, location):
    cursor = server.one("{ feedCursor }")
    server.ingest(event(container_name="ops\x1b"))
    lines = []
    for options in ([], ["--json"]):
        command = [*COMMAND, "watch", "--after", cursor, *options]
        with subprocess.Popen(command, env=environment(db=location), text=True, stdout=subprocess.PIPE) as watch:
            lines.append(watch.stdout.readline())
            watch.send_signal(signal.SIGINT)
            assert watch.wait(30) == 130
    assert lines[0].split()[2:] == ["TARGET_UPDATED", "telegram/c1", r"ops\u001b"]
    assert json.loads(lines[1])["node"]["name"] == "ops\x1b"


def test_an_open_socket_answers_no_more_once_its_token_is_revoked(server):
    server.ingest(event())
    token = server.do(
        "createPersonToken", "id secret", person=server.one("{ people { nodes { id } } }")["nodes"][0]["id"]
    )
    with socket_to(server, token["secret"]) as socket:
        subscribe(socket, "{ accounts { platform } }")
        assert [json.loads(socket.recv(30))["type"] for _ in range(2)] == ["next", "complete"]
        server.do("revokeToken", token=token["id"])
        subscribe(socket, "{ accounts { platform } }")
        assert code_of({"errors": json.loads(socket.recv(30))["payload"]}) == "UNAUTHENTICATED"
