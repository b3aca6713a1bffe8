"""The nested query over HTTP: against the standard executor, PostGraphile and a smaller directory; and deep pages."""

import json
from contextlib import AsyncExitStack
from functools import partial

from benchmarks import rival
from benchmarks.client import Client, connect
from benchmarks.harness import Bench, filled, medians
from benchmarks.workload import NESTED_QUERY
from tests.support.postgres import cluster
from tests.support.processes import Server
from whoswhere.model.times import parse_time

PAGE = "query($after: String) { %s(first: 100, after: $after) { nodes { id name } pageInfo { endCursor } } }"


def plain(value: object, key: str = "") -> object:
    """Without connections or differences in how a time is written."""
    if isinstance(value, dict):
        return plain(value["nodes"]) if "nodes" in value else {name: plain(item, name) for name, item in value.items()}
    if isinstance(value, list):
        return list(map(plain, value))
    return parse_time(value) if key.endswith("Seen") else value


async def run(bench: Bench) -> None:
    large, small = await filled(bench, 1_000_000), await filled(bench, 100_000)
    async with AsyncExitStack() as stack:
        rival_port = stack.enter_context(
            rival.postgraphile(bench.postgres or stack.enter_context(cluster(True)), large)
        )
        servers = [
            stack.enter_context(Server(bench.folder, **settings))
            for settings in ({"db": large}, {"db": large, "executor": "standard"}, {"db": small})
        ]
        ports = [*(server.port for server in servers), rival_port]
        ours, standard, smaller, theirs = [await stack.enter_async_context(connect(port)) for port in ports]
        asking = [partial(client.ask, NESTED_QUERY) for client in (ours, standard, smaller)]
        asking.append(partial(theirs.ask, rival.NESTED_QUERY))
        if plain(json.loads(await asking[0]())) != plain(json.loads(await asking[3]())):
            raise RuntimeError("PostGraphile gave another answer, so the comparison would not be fair")

        level, by_standard, on_smaller, by_rival = await medians(150, *asking)
        bench.note("the nested query at 1,000,000 events", f"{level:.1f} ms")
        bench.check(f"the standard executor ({by_standard:.0f} ms), against that", by_standard / level, "x", least=4)
        bench.check(f"PostGraphile ({by_rival:.1f} ms), against that", by_rival / level, "x", least=1)
        bench.check("at 1,000,000 events against 100,000", level / on_smaller, "x", most=1.5)
        await bound_token(bench, servers[0], ours)
        for name in ("recentTargets", "identities", "people"):
            await deep_page(bench, ours, name)


async def bound_token(bench: Bench, server: Server, admin: Client) -> None:
    """The person has a grant over every space, so that both answers are the same size."""
    person = server.one("{ people(first: 1) { nodes { id } } }")["nodes"][0]["id"]
    for space in server.one("{ spaces { nodes { id } } }")["nodes"]:
        server.do("grantRole", role="READER", person=person, scope=space["id"])
    async with connect(server.port, server.do("createPersonToken", "secret", person=person)["secret"]) as bound:
        if await bound.ask(NESTED_QUERY) != await admin.ask(NESTED_QUERY):
            raise RuntimeError("the bound token got another answer, so the comparison would not be fair")
        whole, theirs = await medians(100, partial(admin.ask, NESTED_QUERY), partial(bound.ask, NESTED_QUERY))
    bench.check("with a token bound to a person, against an admin's", theirs / whole, "x", most=2)


async def deep_page(bench: Bench, client: Client, name: str) -> None:
    after = None
    for _ in range(99):
        after = json.loads(await client.ask(PAGE % name, after=after))["data"][name]["pageInfo"]["endCursor"]
    first, hundredth = await medians(
        100, partial(client.ask, PAGE % name), partial(client.ask, PAGE % name, after=after)
    )
    bench.check(f"page 100 of {name} against page 1 ({first:.1f} ms)", hundredth / first, "x", most=1.5)
