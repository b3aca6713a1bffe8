"""Several processes on one database."""

import asyncio
import random
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, ExitStack
from itertools import islice

import asyncpg
import pytest

from tests.support.answers import code_of
from tests.support.directory import open_directory
from tests.support.events import event, json_lines, ref
from tests.support.processes import ADMIN_TOKEN, Server, cli
from tests.support.receivers import webhook_receiver
from tests.support.streams import over_sse, over_websocket
from whoswhere.db import migrate, state
from whoswhere.logs import audit
from whoswhere.workflows import integrity

pytestmark = pytest.mark.slow

TARGETS = "subscription($after: String) { recentTargets(after: $after) { cursor target { containerId } } }"
MESSAGES = '{ identity(ref: {platform: "telegram", senderId: "ada"}) { messageCount } }'


def test_two_servers_take_overlapping_batches_and_subscribers_on_either_miss_nothing(tmp_path, location):
    events = [event(container_id=str(number)) for number in range(300)]

    def send(server, seed):
        shuffled = random.Random(seed).sample(events, len(events))
        return sum(server.ingest(*shuffled[start : start + 10])["accepted"] for start in range(0, 300, 10))

    with ExitStack() as stack, ThreadPoolExecutor(4) as pool:
        servers = [
            stack.enter_context(started) for started in pool.map(lambda _: Server(tmp_path, db=location), range(2))
        ]
        cursor = servers[0].one("{ feedCursor }")
        streams = [
            stack.enter_context(over(server, TARGETS, after=cursor))
            for over, server in zip((over_websocket, over_sse), servers, strict=True)
        ]
        assert sum(pool.map(send, servers * 2, range(4))) == 300
        first, second = ([answer["data"]["recentTargets"] for answer in islice(stream, 300)] for stream in streams)
        assert first == second
        assert sorted(int(update["target"]["containerId"]) for update in first) == list(range(300))
        assert [server.one(MESSAGES) for server in servers] == [{"messageCount": 300}] * 2
    cli("check", db=location)


async def test_replicas_migrate_once_and_share_attempts_and_the_audit_chain(location):
    async with AsyncExitStack() as stack:
        hook = stack.enter_context(webhook_receiver())
        opening = (stack.enter_async_context(open_directory(location, code_webhook_url=hook.url)) for _ in range(4))
        replicas = await asyncio.gather(*opening)
        db = replicas[0].db
        assert sorted(await db.column("SELECT version FROM schema_version")) == list(range(1, migrate.LATEST + 1))
        await replicas[0].ingest(event())

        async def everywhere(mutation, **arguments):
            calls = (replica.attempt(mutation, identity=ref("ada"), **arguments) for replica in replicas * 4)
            return [payload["userErrors"] for payload in await asyncio.gather(*calls)]

        assert (await everywhere("requestVerification", method="EMAIL", contact="a@example.com")).count([]) == 5
        await everywhere("confirmVerification", code="wrong")
        assert await db.value("SELECT COUNT(*) FROM attempts WHERE kind = 'guess'") == 5
        assert (await audit.verify(db))[0] == 16 + 5 + 16


def test_workers_share_a_port_and_their_metrics(tmp_path, location):
    with Server(tmp_path, "--workers", "2", db=location) as server:
        for _ in range(20):
            with server.client(ADMIN_TOKEN) as fresh:
                fresh.post("/ingest", content=json_lines([event()]))
        assert server.one(MESSAGES) == {"messageCount": 20}
        assert re.search(r'whoswhere_events_total{outcome="accepted"} 20\b', server.http.get("/metrics").text)
        server.process.terminate()
        assert (server.process.wait(30), server.log) == (0, "")


async def test_a_deadlock_is_retried(postgres):
    location = postgres.new_location()
    async with open_directory(location) as directory:
        await directory.db.write(lambda tx: state.put(tx, "a", 1))
        other = await asyncpg.connect(location)
        await other.execute("BEGIN; SET LOCAL deadlock_timeout = '1min'; INSERT INTO whoswhere_state VALUES ('b', 'x')")
        tries, rivals = [], []

        async def cross():
            await other.execute("UPDATE whoswhere_state SET value = 'x' WHERE name = 'a'; COMMIT")

        async def work(tx):
            tries.append(1)
            await asyncio.gather(*rivals)  # or a second try could take the row before the rival wakes, and cross again
            await state.put(tx, "a", 2)
            rivals.extend([] if rivals else [asyncio.create_task(cross())])
            await state.put(tx, "b", 2)

        await directory.db.write(work)
        await rivals[0]
        await other.close()
        assert (len(tries), await state.get_many(directory.db, "a", "b")) == (2, {"a": "2", "b": "2"})
        assert await integrity.problems(directory.db) == []


def test_a_restart_of_postgres_is_a_clear_error_and_then_forgotten(tmp_path, postgres):
    location = postgres.new_location().replace("postgres:@", "postgres:hunter2-password@")
    assert "hunter2" in location
    with (
        Server(tmp_path, db=location) as server,
        over_websocket(server, TARGETS, after=server.one("{ feedCursor }")) as stream,
    ):
        server.ingest(event())
        next(stream)
        with postgres.stopped():
            for response in (
                server.http.post("/ingest", json=[event()]),
                server.http.get("/graphql?query={feedCursor}"),
            ):
                assert (response.status_code, code_of(response.json())) == (503, "UNAVAILABLE")
                assert response.headers["retry-after"] and "cannot be reached" in response.text
            assert [server.http.get(path).status_code for path in ("/readyz", "/healthz")] == [503, 200]
            failed = cli("tree", db=location, status=1).stderr
        cli("import", "-", stdin=json_lines([event(container_id="from outside")]).encode(), db=location)
        assert next(stream)["data"]["recentTargets"]["target"] == {"containerId": "from outside"}
        assert server.ingest(event())["accepted"] == 1 and server.http.get("/readyz").is_success
        assert "hunter2" not in server.banner + server.log + failed + response.text
