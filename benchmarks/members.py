"""What ordinary people and filters cost: each against an admin's plain list, over HTTP, at two sizes."""

import json
from functools import partial

from benchmarks import workload
from benchmarks.client import Client, connect
from benchmarks.harness import Bench, filled, medians
from tests.support.events import ref
from tests.support.processes import Server, cli

PLACES = "{ %s { nodes { id name lastMessageAt } } }"
LISTS = {
    "recentTargets": PLACES % "recentTargets",
    "containers": PLACES % "containers",
    "spaces": PLACES % "spaces",
    "identities": PLACES % "identities",
    "people": PLACES % "people",
    "search for a person": '{ search(text: "user 1") { matchedName node { id } } }',
    "search for a channel": '{ search(text: "chan") { matchedName node { id } } }',
}
PLACE_FILTERS = [
    "kinds: [DM]",
    "kinds: [CHANNEL]",
    'platform: "telegram"',
    'platform: "slack"',
    'accountId: "other"',
    'spaceId: "S7"',
    'spaceId: ""',
    f"activeSince: {workload.START}",
    "activeSince: 4000000000",
]
FILTERS = {
    **dict.fromkeys(("recentTargets", "containers", "spaces"), PLACE_FILTERS),
    "identities": ['platform: "telegram"', *(f"verification: {each}" for each in ("VERIFIED", "PENDING", "ANONYMOUS"))],
}
CHANNELS = (7, 27, 207, 1007)


def populate(server: Server) -> tuple[str, str]:
    """A few old DMs and verified people, for filters to find. Gives a member of four channels, and someone else."""
    old = {"timestamp": workload.START, "platform": "telegram", "container_kind": "dm"}
    server.ingest(*({"event_id": "1", "container_id": str(n), "sender_id": str(n), **old} for n in range(40)))
    for number in range(30):
        server.do("attestOAuth", identity=ref(str(number)), issuer="https://id.example", subject=str(number))
    joined = {"kind": "join", "platform": "slack", "space_id": "S7", "container_kind": "channel", "sender_id": "me"}
    server.ingest(*(old | joined | {"event_id": "join", "container_id": f"C{channel}"} for channel in CHANNELS))
    query = "query($r: IdentityRef!) { identity(ref: $r) { person { id } } }"
    return tuple(server.one(query, r=ref(who))["person"]["id"] for who in ("slack:me", "0"))


async def run(bench: Bench) -> None:
    for count in (100_000, 1_000_000):
        location = await filled(bench, count)
        admin_token = cli("token", "create", "--scope", "admin", db=location).stdout.strip()
        with Server(bench.folder, db=location) as server:
            member, everywhere = populate(server)
            server.do("grantRole", role="READER", person=everywhere)
            tokens = [server.do("createPersonToken", "secret", person=who)["secret"] for who in (member, everywhere)]
            async with (
                connect(server.port, admin_token) as admin,
                connect(server.port, tokens[0]) as ordinary,
                connect(server.port, tokens[1]) as granted,
            ):
                await _people(bench, f"{count:,}", admin, ordinary, granted)
                await _filters(bench, f"{count:,}", admin)


async def _people(bench: Bench, size: str, admin: Client, member: Client, granted: Client) -> None:
    for name, query in LISTS.items():
        if not any(next(iter(json.loads(await member.ask(query))["data"].values()))):
            raise RuntimeError(f"{name} gave the member nothing, so it would flatter")
        whole, theirs, everything = await medians(60, *(partial(each.ask, query) for each in (admin, member, granted)))
        bench.check(
            f"{size}, {name}: a member ({theirs:.1f} ms) against an admin ({whole:.1f})", theirs / whole, "x", most=3
        )
        bench.check(f"    someone who is granted everything ({everything:.1f} ms)", everything / whole, "x", most=2)


async def _filters(bench: Bench, size: str, admin: Client) -> None:
    for name, filters in FILTERS.items():
        queries = [LISTS[name], *(PLACES % f"{name}(filter: {{{each}}})" for each in filters)]
        plain, *filtered = await medians(40, *(partial(admin.ask, query) for query in queries))
        taken, worst = max(zip(filtered, filters, strict=True))
        bench.check(f"{size}, {name}: the slowest filter ({worst}, {taken:.1f} ms)", taken / plain, "x", most=3)
