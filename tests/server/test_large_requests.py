"""Requests past a limit, on a real server. benchmarks/limits.py measures what they cost others."""

import json
import socket
from contextlib import ExitStack

import pytest

from tests.support.answers import code_of
from tests.support.events import event, json_lines
from tests.support.processes import ADMIN_TOKEN, Server

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("large"), slack_signing_secret="secret") as running:
        yield running
        assert running.log == ""


def commits(server):
    return float(server.http.get("/metrics").text.partition("\nwhoswhere_commits_total ")[2].split()[0])


def test_a_request_with_too_many_values_is_refused_but_commas_in_text_are_none(server):
    refused = server.answer("{ __typename }", unused=[0] * 200_001)
    assert code_of(refused) == "LIMIT_EXCEEDED" and "200,000 JSON values" in refused["errors"][0]["message"]
    assert server.one("{ __typename }", unused='\\",[{' * 200_001) == "Query"


def test_a_record_with_too_many_values_is_refused_alone_or_with_its_array(server):
    huge, before = event(readings=[1.5] * 500_000), event()
    answer = server.ingest(before, huge, event())
    assert (answer["accepted"], answer["userErrors"][0]["line"]) == (2, 2)
    refused = server.http.post("/ingest", json=[before, huge])
    assert refused.status_code == 400 and "200,000 JSON values" in refused.text


def test_a_body_that_is_nearly_all_bad_is_given_up_and_one_that_is_partly_bad_is_not(server):
    refused = server.http.post("/ingest", content=json_lines([event()]) + "{}\n" * 300_000)
    assert code_of(refused.json()) == "LIMIT_EXCEEDED" and "line 2: event_id is missing" in refused.text
    answer = server.ingest(*(event() for _ in range(1_200)), *[{}] * 11_000)
    assert (answer["accepted"], answer["rejected"]) == (1_200, 11_000)


def test_a_large_body_is_stored_in_turns(server):
    events, before = [event() for _ in range(5_000)], commits(server)
    answer = server.ingest(*events, events[0])
    assert (answer["accepted"], answer["duplicates"]) == (5_000, 1) and commits(server) - before >= 3


@pytest.mark.parametrize(("path", "status"), [("/ingest", 429), ("/webhooks/slack/default", 200)])
def test_large_bodies_share_a_bounded_room_that_small_ones_and_strangers_do_not_touch(server, path, status):
    large, size = json.dumps(event()) + " " * 9_000_000, 10_000_000
    head = f"POST {path} HTTP/1.1\r\nhost: x\r\nauthorization: {ADMIN_TOKEN}\r\ncontent-length: {size}\r\n\r\n"
    with ExitStack() as stack:
        for _ in range(3):
            stalled = stack.enter_context(socket.create_connection(("127.0.0.1", server.port)))
            stalled.sendall(head.encode() + b" " * (size - 1))
        for _ in range(20):  # until the server has read all that was sent
            assert server.ingest(event())["accepted"] == 1
        assert server.http.post("/ingest", content=large).status_code == status
    assert 200 in (server.http.post("/ingest", content=large).status_code for _ in range(20))
