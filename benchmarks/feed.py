"""1,000 subscribers, one more that never reads, and 20 updates a second for 30 seconds."""

import asyncio
import json
import re
import resource
import time
from contextlib import AsyncExitStack

import httpx
from websockets.asyncio.client import connect

from benchmarks.harness import Bench, peak_megabytes, percentile, seconds
from tests.support.directory import open_directory
from tests.support.events import event
from tests.support.processes import ADMIN_TOKEN, Server

SUBSCRIBERS, RATE, SECONDS = 1_000, 20, 30
QUERY = """subscription($after: String) { recentTargets(after: $after) {
  cursor target { id containerId name lastMessageAt participants(first: 3) { nodes { name } } } } }"""
_UPDATE = re.compile(rb'"containerId":"(\d+)"')


class Subscriber(asyncio.Protocol):
    """Takes over a socket after the handshake and only notes what arrives, leaving the cores to the server."""

    def __init__(self) -> None:
        self.arrivals: list[tuple[float, bytes]] = []

    def data_received(self, data: bytes) -> None:
        self.arrivals.append((time.perf_counter(), data))

    def updates(self) -> list[tuple[int, float]]:
        found, pending = [], b""
        for at, data in self.arrivals:
            pending += data
            while match := _UPDATE.search(pending):
                found.append((int(match[1]), at))
                pending = pending[match.end() :]
        return found


async def subscribe(server: Server, stack: AsyncExitStack, cursor: str) -> tuple[Subscriber, asyncio.Transport]:
    address = f"ws://127.0.0.1:{server.port}/graphql"
    socket = await connect(address, subprotocols=["graphql-transport-ws"], proxy=None, ping_interval=None)
    await socket.send(json.dumps({"type": "connection_init", "payload": {"authorization": ADMIN_TOKEN}}))
    await socket.recv()
    await socket.send(
        json.dumps({"type": "subscribe", "id": "1", "payload": {"query": QUERY, "variables": {"after": cursor}}})
    )
    socket.transport.set_protocol(subscriber := Subscriber())
    stack.callback(socket.transport.abort)
    return subscriber, socket.transport


async def run(bench: Bench) -> None:
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 8192), most_files))
    location, total = bench.new_location(), RATE * SECONDS
    acknowledged: dict[int, float] = {}
    async with AsyncExitStack() as stack:
        server = stack.enter_context(Server(bench.folder, db=location, keep_alive=600))
        cursor = server.one("{ feedCursor }")
        subscribers = [(await subscribe(server, stack, cursor))[0] for _ in range(SUBSCRIBERS)]
        (await subscribe(server, stack, cursor))[1].pause_reading()
        http = await stack.enter_async_context(httpx.AsyncClient(headers=server.http.headers, trust_env=False))
        await asyncio.sleep(2)

        async def send(number: int) -> None:
            await asyncio.sleep(number / RATE)
            body = [event(container_id=str(number), container_name=f"channel {number}", sender_name="Ada")]
            (await http.post(f"{server.url}/ingest", json=body)).raise_for_status()
            acknowledged[number] = time.perf_counter()

        await asyncio.gather(*map(send, range(total)))
        await asyncio.sleep(2)
        received = [subscriber.updates() for subscriber in subscribers]

        async with open_directory(location) as other_process:
            await other_process.ingest(event(container_id=str(total)))

            async def arrival() -> None:
                async with asyncio.timeout(10):
                    while len(subscribers[0].updates()) <= total:
                        await asyncio.sleep(0.01)

            from_outside = await seconds(arrival())
        memory = peak_megabytes(server.process.pid)

    wrong = sum(sorted(number for number, _ in updates) != list(range(total)) for updates in received)
    delays = [1000 * max(0, at - acknowledged[number]) for updates in received for number, at in updates]
    bench.check(f"subscribers that lost or repeated any of {total} updates", wrong, "", most=0)
    bench.note("acknowledgement to delivery, median", f"{percentile(delays, 50):.0f} ms")
    bench.check("acknowledgement to delivery, p99", percentile(delays, 99), "ms", most=250)
    bench.check("the server's peak memory", memory, "MB", most=300)
    bench.check("a write by another process, to delivery", from_outside, "s", most=1)
