"""`receive` against `ingestEvents` with one event, in a directory of 100,000 events."""

import asyncio
from collections.abc import Iterator
from functools import partial

from benchmarks import workload
from benchmarks.client import Client, connect
from benchmarks.harness import Bench, filled, medians, seconds
from tests.support.processes import Server, cli
from whoswhere.model.fields import camel_case

INGEST = "mutation($e: EventInput!) { ingestEvents(events: [$e]) { accepted userErrors { message } } }"
RECEIVE = """mutation($e: EventInput!) { receive(event: $e) {
  isDuplicate access { decision } replyTo { containerId threadId } userErrors { message } } }"""
CLIENTS, TURNS, IN_A_TURN = 64, 24, 640


def later_events() -> Iterator[dict]:
    for each in workload.events(50_000):
        event = each | {"event_id": f"later {each['event_id']}", "timestamp": each["timestamp"] + 10**9}
        yield {camel_case(name): value for name, value in event.items()} | {"containerKind": "CHANNEL"}


async def send(client: Client, mutation: str, events: Iterator[dict]) -> None:
    answer = await client.ask(mutation, e=next(events))
    if b'"ALLOW"' not in answer and b'"accepted":1' not in answer:
        raise RuntimeError(answer)


async def run(bench: Bench) -> None:
    """A workspace's members may write in it, and someone is blocked, so each decision looks at both."""
    location, events = await filled(bench, 100_000), later_events()
    token = cli("token", "create", "--scope", "ingest,identity", db=location).stdout.strip()
    with Server(bench.folder, db=location) as server:
        for space in server.one("{ spaces { nodes { id } } }")["nodes"]:
            server.do("grantRole", role="MEMBER", membersOf=space["id"], scope=space["id"])
        server.ingest({"event_id": "1", "timestamp": 1, "platform": "web", "kind": "observation", "sender_id": "spam"})
        spammer = server.one('{ identity(ref: {platform: "web", senderId: "spam"}) { person { id } } }')["person"]["id"]
        server.do("grantRole", role="BLOCKED", person=spammer)
        async with connect(server.port, token) as client:
            plain, whole = await medians(400, *(partial(send, client, each, events) for each in (INGEST, RECEIVE)))
        bench.check(f"receive ({whole:.1f} ms) against a single ingestEvents", whole / plain, "x", most=1.25)

        async def keep_sending(mutation: str) -> None:
            async with connect(server.port, token) as client:
                for _ in range(IN_A_TURN // CLIENTS):
                    await send(client, mutation, events)

        taken = dict.fromkeys((INGEST, RECEIVE), 0.0)
        for mutation in list(taken) * TURNS:
            taken[mutation] += await seconds(asyncio.gather(*(keep_sending(mutation) for _ in range(CLIENTS))))
    rate = TURNS * IN_A_TURN / taken[RECEIVE]
    bench.check(
        f"its rate with 64 clients ({rate:,.0f}/s) against that one's", taken[INGEST] / taken[RECEIVE], "x", least=0.8
    )
