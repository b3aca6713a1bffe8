"""Import and POST /ingest against the plain way, and look-ups while batches arrive."""

import asyncio
import json
import time
from collections.abc import Iterator
from statistics import median

from benchmarks import workload
from benchmarks.client import connect
from benchmarks.harness import Bench, percentile, seconds, timed_import
from tests.support.processes import Server, cli

LOOK_UP = '{ identity(ref: {platform: "slack", spaceId: "S0", senderId: "U1"}) { name storageKey person { id } } }'


def bodies(count: int, size: int) -> Iterator[bytes]:
    lines = [json.dumps(event).encode() for event in workload.events(count)]
    return iter([b"\n".join(lines[start : start + size]) for start in range(0, count, size)])


async def post_all(port: int, token: str, pending: Iterator[bytes], clients: int) -> None:
    async def client() -> None:
        async with connect(port, token) as http:
            for body in pending:
                await http.post("/ingest", body)

    await asyncio.gather(*(client() for _ in range(clients)))


async def run(bench: Bench) -> None:
    async def against_plain(what: str, rate: float, least: float) -> None:
        """The disk's speed drifts, so the plain way is measured again beside each figure."""
        plain = median([await workload.plain_rate(bench.folder, 1_500) for _ in range(3)])
        bench.check(f"{what}: {rate:,.0f}/s against {plain:,.0f}/s", rate / plain, "x", least=least)

    for count in (200_000, 1_000_000):
        taken, memory = timed_import(workload.event_file(bench.folder, count), bench.new_location())
        await against_plain(f"import of {count:,}", count / taken, 20)
        bench.check("its peak memory", memory, "MB", most=300)

    def server_and_token() -> tuple[Server, str]:
        location = bench.new_location()
        token = cli("token", "create", "--name", "bench", "--scope", "ingest,read", db=location).stdout.strip()
        return Server(bench.folder, db=location), token

    for what, count, size, clients, least in (
        ("batches of 1,000 from one client", 100_000, 1_000, 1, 8),
        ("batches from 8 clients", 100_000, 1_000, 8, 8),
        ("singly from 64", 20_000, 1, 64, 2),
    ):
        server, token = server_and_token()
        with server:
            taken = await seconds(post_all(server.port, token, bodies(count, size), clients))
        await against_plain(f"POST, {what}", count / taken, least)

    server, token = server_and_token()
    with server:
        load, delays = asyncio.create_task(post_all(server.port, token, bodies(100_000, 1_000), 4)), []
        async with connect(server.port, token) as http:
            while not load.done():
                start = time.perf_counter()
                await http.ask(LOOK_UP)
                delays.append(1000 * (time.perf_counter() - start))
                await asyncio.sleep(0.01)
        await load
    bench.check("identity(ref:) while 4 clients send batches, p99", percentile(delays, 99), "ms", most=50)
