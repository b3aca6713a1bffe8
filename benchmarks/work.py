"""Claiming and finishing a run, with few queued and with many."""

import json
import random
import statistics
from contextlib import AsyncExitStack
from functools import partial

from benchmarks.client import Client, connect
from benchmarks.harness import Bench, filled, seconds
from tests.support.processes import Server
from whoswhere.access import decisions
from whoswhere.agents import agents, runs
from whoswhere.db import Transaction, open_database

CLAIM = 'mutation { claimRuns(agent: "a") { lease run { input target { id } session { state } } } }'
FINISH = "mutation($lease: String!) { finishRun(lease: $lease, sessionState: 1) { run { status } } }"
ENQUEUE = 'mutation($target: ID) { enqueueRun(input: {agent: "a", target: $target, input: "x"}) { run { id } } }'
FEW, MANY, ROUNDS, AT_ONCE = 100, 100_000, 500, 100


async def queued(bench: Bench, count: int) -> str:
    """In the sessions of 500 containers, of which a few have most."""
    location, chance = await filled(bench, 20_000), random.Random(0)
    async with open_database(location) as db:
        agent = await db.write(partial(agents.add, name="a"))
        nodes = await db.column("SELECT id FROM delivery_containers ORDER BY id LIMIT 500")
        settings = list((await decisions.settings_of(db, nodes)).values())

        async def add_some(tx: Transaction) -> None:
            for setting in chance.choices(settings, [1 / (rank + 1) for rank in range(len(settings))], k=AT_ONCE):
                await runs.add(tx, await runs.drafted(tx, agent.id, setting, json.dumps({"text": "word " * 40})))

        for _ in range(count // AT_ONCE):
            await db.write(add_some)
    return location


async def one_round(client: Client) -> float:
    """Seconds to claim and finish. Another run then takes its place."""
    claims = []

    async def work() -> None:
        claims.extend(json.loads(await client.ask(CLAIM))["data"]["claimRuns"])
        if b"SUCCEEDED" not in (answer := await client.ask(FINISH, lease=claims[0]["lease"])):
            raise RuntimeError(answer)

    taken = await seconds(work())
    await client.ask(ENQUEUE, target=claims[0]["run"]["target"]["id"])
    return taken


async def run(bench: Bench) -> None:
    async with AsyncExitStack() as stack:
        servers = [stack.enter_context(Server(bench.folder, db=await queued(bench, count))) for count in (FEW, MANY)]
        clients = [await stack.enter_async_context(connect(server.port)) for server in servers]
        taken = [[await one_round(client) for client in clients] for _ in range(ROUNDS)]
    few, many = (1000 * statistics.median(column) for column in zip(*taken, strict=True))
    what = f"claiming and finishing with {MANY:,} queued ({many:.1f} ms) against {FEW} ({few:.1f} ms)"
    bench.check(what, many / few, "x", most=1.5)
