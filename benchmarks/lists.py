"""Each order and filter against its plain list, and page 100 against page 1, over HTTP at 1,000,000 events."""

import json
from functools import partial
from itertools import product

from benchmarks import workload
from benchmarks.client import Client, connect
from benchmarks.harness import Bench, filled, medians, until_idle
from benchmarks.members import populate
from tests.support.processes import Server
from whoswhere.model import ids

ORDERS = [
    f"orderBy: {{field: {field}, direction: {direction}}}"
    for field, direction in product(("LAST_MESSAGE_AT", "NAME", "MESSAGE_COUNT", "FIRST_SEEN"), ("ASC", "DESC"))
]
SPACE = ids.space_node("slack", "default", "S7")
BUSY, OTHER = (ids.container_node("slack", "default", each) for each in ("C7", "C27"))
RECENTLY, LONG_AGO = workload.START + 999_000_000, workload.START + 500_000_000


def lived_in(server: Server) -> str:
    """A hundred merges, some profiles, tags and bots, and archived channels. Gives a regular of the busy channel."""
    populate(server)
    said = {"event_id": "status", "timestamp": workload.START + 10**9, "platform": "slack", "kind": "observation"}
    archived = {"container_kind": "channel", "container_status": "archived"}
    server.ingest(*(said | archived | {"container_id": f"C{n}"} for n in range(1_000, 2_000, 10)))
    server.ingest(
        *(
            said | {"event_id": f"bot{n}", "space_id": "S7", "sender_id": f"B{n}", "sender_is_bot": True}
            for n in range(20)
        )
    )
    people, after = [], None
    for _ in range(3):
        page = server.one(
            "query($a: String) { people(first: 100, after: $a) { nodes { id } pageInfo { endCursor } } }", a=after
        )
        people, after = people + [node["id"] for node in page["nodes"]], page["pageInfo"]["endCursor"]
    for source, into in zip(people[:100], people[100:200], strict=True):
        server.do("mergePeople", source=source, into=into)
    for number, person in enumerate(people[200:230]):
        server.do("updateProfile", person=person, profile={"displayName": f"Named {number}"})
        server.do("updateTags", person=person, add=["staff"])
    regulars = server.one(
        f'{{ node(id: "{BUSY}") {{ ... on Target {{ participants {{ nodes {{ person {{ id }} }} }} }} }} }}'
    )
    return regulars["participants"]["nodes"][1]["person"]["id"]


def lists(person: str) -> dict[str, tuple[str, list[str]]]:
    """Each with a query, in which %s is its arguments, and its filters."""
    of_places = [
        'text: "chan"',
        'text: "channel 12"',
        'text: "thread 7"',
        'text: "nothing"',
        f'withPeople: ["{person}"]',
    ]
    of_places += [f"statuses: [{each}]" for each in ("ACTIVE", "ARCHIVED", "DELETED")] + [f"quietSince: {LONG_AGO}"]
    of_people = ['text: "user"', 'text: "user 12"', 'text: "user 123"', 'text: "nobody"', 'tag: "staff"']
    of_people += [f"{name}: {value}" for name in ("isBot", "isVerified") for value in ("true", "false")]
    of_people += ['platform: "slack"', 'platform: "telegram"', f"activeSince: {RECENTLY}"]
    of_people += [f'presentIn: ["{BUSY}"]', f'presentIn: ["{BUSY}", "{OTHER}"]', f'presentIn: ["{SPACE}"]']
    of_participants = [
        'text: "user 12"',
        "states: [LEFT]",
        "isBot: true",
        f"activeSince: {RECENTLY}",
        f"presentAt: {LONG_AGO}",
    ]

    def top(field: str) -> str:
        return f"{{ {field}(%s) {{ nodes {{ id name messageCount }} pageInfo {{ startCursor endCursor }} }} }}"

    def below(node: str, kind: str, field: str, fields: str = "id name messageCount") -> str:
        return f'{{ node(id: "{node}") {{ ... on {kind} {{ {field}(%s) {{ nodes {{ {fields} }} }} }} }} }}'

    return {
        "spaces": (top("spaces"), of_places),
        "containers": (top("containers"), of_places),
        "recentTargets": (top("recentTargets"), of_places),
        "people": (top("people"), of_people),
        "Space.containers": (below(SPACE, "Space", "containers"), of_places),
        "Space.members": (below(SPACE, "Space", "members"), of_people),
        "Container.threads": (below(BUSY, "Container", "threads"), of_places),
        "Target.participants": (
            below(BUSY, "Target", "participants", "name messageCount person { id }"),
            of_participants,
        ),
        "Person.participations": (below(person, "Person", "participations", "messageCount target { id }"), of_places),
    }


async def run(bench: Bench) -> None:
    with Server(bench.folder, db=await filled(bench, 1_000_000)) as server:
        person = lived_in(server)
        await until_idle([server.process.pid])
        async with connect(server.port) as client:
            await measure(bench, client, person)


async def measure(bench: Bench, client: Client, person: str) -> None:
    for name, (query, filters) in lists(person).items():
        orders = [] if name == "recentTargets" else ORDERS
        ways = {"order": [f"first: 25, {each}" for each in orders] + ["last: 25"]}
        ways["filter"] = [f"first: 25, filter: {{{each}}}" for each in filters]
        for what, asked in ways.items():
            plain, *taken = await medians(25, *(partial(client.ask, query % each) for each in ("first: 25", *asked)))
            slowest, worst = max(zip(taken, asked, strict=True))
            worst = worst.removeprefix("first: 25, ")[:52]
            bench.check(f"{name} ({plain:.1f} ms), slowest {what}: {worst}", slowest / plain, "x", most=3)
        if name in ("containers", "people"):
            worst = max([await deep_page(client, query, order) for order in ORDERS])
            bench.check(f"{name}, page 100 against page 1 in the worst order", worst, "x", most=1.5)


async def deep_page(client: Client, query: str, order: str) -> float:
    first = asked = query % f"first: 20, {order}"
    for _ in range(99):
        [page] = json.loads(await client.ask(asked))["data"].values()
        asked = query % f'first: 20, {order}, after: "{page["pageInfo"]["endCursor"]}"'
    one, hundredth = await medians(40, partial(client.ask, first), partial(client.ask, asked))
    return hundredth / one
