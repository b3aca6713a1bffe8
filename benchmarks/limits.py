"""Look-ups by one client, while others send request after request that is past a limit."""

import asyncio
import json
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import cache
from multiprocessing import get_context

import httpx

from benchmarks.client import connect
from benchmarks.harness import Bench, peak_megabytes, percentile, seconds
from tests.support.events import event
from tests.support.processes import ADMIN_TOKEN, Server

SENDERS, SECONDS, MOST_REQUESTS = 2, 4, 2_000
LOOK_UP = '{ identity(ref: {platform: "telegram", senderId: "ada"}) { name storageKey person { id } } }'
INGEST = "mutation($e: [EventInput!]!) { ingestEvents(events: $e) { accepted } }"


def graphql(query: str, **variables: object) -> tuple[str, bytes]:
    return "/graphql", json.dumps({"query": query, "variables": variables}, separators=(",", ":")).encode()


def below_each_space(selection: str) -> tuple[str, bytes]:
    return graphql("{ containers(first: 100) { nodes { space { containers(first: 100) { " + selection + " } } } } }")


@cache
def requests() -> dict[str, tuple[str, bytes]]:
    small = {"eventId": "1", "timestamp": 1, "platform": "x"}
    long_record = json.dumps(event(readings=[1.5] * 1_900_000)).encode()
    return {
        "33,000 aliases": graphql("{" + " ".join(f"a{n}: feedCursor" for n in range(33_000)) + "}"),
        "20,000 unknown fields": graphql("{" + " ".join(f"unknown{n}" for n in range(20_000)) + "}"),
        "one field 1,200 times": graphql("{" + 'node(id: "x") { id } ' * 1_200 + "}"),
        "too many tokens": graphql("{" + "id " * 3_000_000 + "}"),
        "20,000 events in a mutation": graphql(INGEST, e=[small] * 20_000),
        "10 MB of tiny values": graphql(INGEST, e=[{}] * 3_000_000),
        "an answer of 160 MB": below_each_space("nodes { metadata }"),
        "800,000 objects by aliases": below_each_space(" ".join(f"a{n}: nodes {{ kind }}" for n in range(40))),
        "the schema 99 times": graphql(
            "{" + " ".join(f"a{n}: __schema {{ ...s }}" for n in range(99)) + "}"
            "fragment s on __Schema { types { fields { description type { name } args { description } } } }"
        ),
        "a record of 9 MB": ("/ingest", long_record),
        "the same in an array": ("/ingest", b"[" + long_record + b"]"),
        "3,000,000 lines of {}": ("/ingest", b"{}\n" * 3_000_000),
        "a body of 11 MB": ("/ingest", b" " * 11_000_000),
    }


def send(url: str, name: str) -> Counter[str]:
    """In a process of its own, so as not to slow the client that measures."""
    outcomes: Counter[str] = Counter()
    (path, body), headers = requests()[name], {"content-type": "application/json", "authorization": ADMIN_TOKEN}
    with httpx.Client(base_url=url, headers=headers, timeout=60, trust_env=False) as http:
        end = time.perf_counter() + SECONDS
        for _ in range(MOST_REQUESTS):
            with suppress(httpx.TransportError):  # refused before it was all sent
                answer = http.post(path, content=body).json()
                outcomes["refused" if answer.get("errors") or answer.get("rejected") else "served"] += 1
            if time.perf_counter() > end:
                break
    return outcomes


async def run(bench: Bench) -> None:
    requests()  # made before the senders are forked
    with (
        Server(bench.folder, db=bench.new_location()) as server,
        ProcessPoolExecutor(SENDERS, get_context("fork")) as pool,
    ):
        large = {"space_id": "s", "container_metadata": {"topic": "x" * 16_000}}
        server.ingest(*(event(container_id=str(number), **large) for number in range(100)))
        for name in requests():
            sending, delays = [pool.submit(send, server.url, name) for _ in range(SENDERS)], []
            async with connect(server.port) as client:
                while not all(each.done() for each in sending):
                    delays.append(1000 * await seconds(client.ask(LOOK_UP)))
                    await asyncio.sleep(0.005)
            outcomes = sum((each.result() for each in sending), Counter[str]())
            if outcomes["served"] or not outcomes["refused"]:
                raise RuntimeError(f"{name} was not refused")
            what = f"identity(ref:), p99, beside {name} ({outcomes['refused']} refused)"
            bench.check(what, percentile(delays, 99), "ms", most=100)
        bench.check("the server's peak memory", peak_megabytes(server.process.pid), "MB", most=512)
