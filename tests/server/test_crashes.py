"""What was acknowledged survives a kill, a full disk, and a shutdown."""

import asyncio
import random
import shutil
import subprocess
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import httpx
import pytest

from tests.support.answers import code_of
from tests.support.directory import open_directory
from tests.support.events import event
from tests.support.processes import Server, cli
from whoswhere.workflows import integrity

pytestmark = pytest.mark.slow


def some_events(chance):
    where = {"container_id": str(chance.randrange(20)), "thread_id": chance.choice([None, "t"])}
    return [event(**where, sender_id=str(chance.randrange(500))) for _ in range(chance.choice([1, 5, 50]))]


async def test_twenty_kills_under_load_lose_nothing_acknowledged(tmp_path, location):
    acknowledged, sent = [], []

    def load(server, chance, started):
        with suppress(httpx.TransportError):
            for _ in range(1000):
                sent.extend(batch := some_events(chance))
                server.ingest(*batch)
                acknowledged.extend(batch)
                started.set()

    for number in range(20):
        with Server(tmp_path, db=location) as server, ThreadPoolExecutor(3) as pool:
            started = threading.Event()
            loads = [pool.submit(load, server, random.Random(f"{number}.{n}"), started) for n in range(3)]
            assert started.wait(30)
            time.sleep(random.Random(number).uniform(0, 0.15))
            server.process.kill()
            for each in loads:
                each.result()
        async with open_directory(location) as directory:
            assert await integrity.problems(directory.db) == []
    async with open_directory(location) as directory:
        assert (await directory.ingest(*acknowledged)).accepted == 0
        await directory.ingest(*sent)
        for table in ("delivery_containers", "contacts"):
            assert await directory.db.value(f"SELECT SUM(message_count) FROM {table}") == len(sent), (
                "nor is any half stored"
            )


async def test_sigterm_finishes_accepted_writes(server, location):
    async with open_directory(location) as rival:
        await rival.db.engine.begin()  # so that the server's writes must wait
        writes = [asyncio.create_task(asyncio.to_thread(server.ingest, event())) for _ in range(2)]
        async with asyncio.timeout(30):
            while "whoswhere_writes_waiting 0.0" in server.http.get("/metrics").text:
                writes.append(asyncio.create_task(asyncio.to_thread(server.ingest, event())))
                await asyncio.sleep(0.3)
        await asyncio.sleep(0.5)
        server.process.terminate()
        await asyncio.sleep(0.3)
        await rival.db.engine.rollback()
        assert [answer["accepted"] for answer in await asyncio.gather(*writes)] == [1] * len(writes)
        assert server.process.wait(30) == 0
        assert await rival.db.value("SELECT message_count FROM contacts") == len(writes)


@pytest.fixture
def small_disk():
    with tempfile.TemporaryDirectory(prefix="whoswhere-disk-") as folder:
        mount = ["mount", "-t", "tmpfs", "-o", "size=16m", "small", folder]
        if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
            pytest.skip("mounting a small disk needs Linux and root")
        yield Path(folder)
        subprocess.run(["umount", "--lazy", folder], check=True)


@pytest.fixture(params=["sqlite", "postgres"])
def on_small_disk(request, small_disk):
    if request.param == "sqlite":
        yield small_disk / "identity.db"
        return
    postgres = request.getfixturevalue("postgres")
    (small_disk / "tables").mkdir()
    shutil.chown(small_disk / "tables", postgres.server.system_user)
    postgres.sql(f"CREATE TABLESPACE small LOCATION '{small_disk}/tables'")
    location = postgres.new_location()
    yield location + "&default_tablespace=small"
    for statement in (f"DROP SCHEMA {location.rpartition('=')[2]} CASCADE", "DROP TABLESPACE small"):
        postgres.sql(f"SET client_min_messages = warning; {statement}" if "SCHEMA" in statement else statement)


def test_a_full_disk_is_a_clear_error_and_the_server_recovers(tmp_path, small_disk, on_small_disk):
    batch = [event(container_id=str(number), sender_id=str(number)) for number in range(500)]
    with Server(tmp_path, db=on_small_disk) as server:
        server.ingest(event())
        with suppress(OSError):
            (small_disk / "ballast").write_bytes(bytes(17 * 2**20))
        refused = server.http.post("/ingest", json=batch)
        assert (refused.status_code, code_of(refused.json())) == (503, "UNAVAILABLE")
        assert "disk is full" in refused.text
        assert server.one("{ containers { totalCount } }") == {"totalCount": 1}
        (small_disk / "ballast").unlink()
        assert server.ingest(*batch)["accepted"] == 500
    cli("check", db=on_small_disk)
