"""Every order and filter, in both directions: the pages joined are a plain sort and filter of the whole list."""

import json
import random
from itertools import product

import pytest

from tests.support import model
from tests.support.access import grant
from tests.support.answers import code_of
from tests.support.directory import as_person
from tests.support.events import T0, event
from tests.support.recipe import Client
from whoswhere.access import sight
from whoswhere.db import paging
from whoswhere.model import ids
from whoswhere.model.terms import closeness
from whoswhere.model.text import fold
from whoswhere.model.viewer import Scope, Viewer

TOTALS = "firstSeen lastMessageAt messageCount"
WORLD = f"""{{
  spaces {{ nodes {{ spaceId ...place }} }}
  containers(first: 50) {{ nodes {{ ...target kind space {{ id spaceId }}
    threads {{ nodes {{ ...target }} }} }} }}
  recentTargets(first: 100) {{ nodes {{ ...target ... on Thread {{ container {{ id kind space {{ spaceId }} }} }} }} }}
  people(first: 100) {{ nodes {{ id label name aliases tags isBot persistentId lastMessageAt messageCount
    identities {{ nodes {{ platform spaceId handle isActive firstSeen nameHistory {{ nodes {{ name }} }} }} }} }} }}
}}
fragment place on Place {{ id platform accountId label status aliases nameHistory {{ nodes {{ name }} }} {TOTALS} }}
fragment target on Target {{ ...place
  participants(first: 30) {{ nodes {{ state {TOTALS} person {{ id }} target {{ id }} }} }} }}"""
FIELDS = ["LAST_MESSAGE_AT", "NAME", "MESSAGE_COUNT", "FIRST_SEEN"]
SINCE = T0 + 18_000


async def fill(directory, chance):
    """With nameless chats and threads, private threads, moves, merged people, profiles and aliases."""
    names = ["Åsa Berg", "ada", "Ádám", "Bo", "bob ross", "Zoë", None]
    events = list(model.random_events(chance, 170))
    for each in events:
        who = chance.choice(["ada", "bob", "cy", "dee", "eve", "Fay", "gus"])
        each |= {"sender_id": who, "sender_name": None if who in ("Fay", "gus") else chance.choice(names)}
        each |= {"sender_other_names": None, "sender_handle": "quill" if who in ("cy", "gus") else None}
        each |= {"sender_is_bot": who == "dee" or None, "account_id": chance.choice(["default"] * 5 + ["second"])}
        if each.get("container_id") == "c3":
            each |= {"container_id": chance.choice("cd"), "container_kind": "dm", "container_name": None}
        if each.get("thread_id") == "t2":
            each |= {"thread_name": None, "thread_is_private": True}
    events.append(event(platform="discord", container_id="old", moved_to_container_id="c1"))
    await directory.ingest(*events)
    people = [node["id"] for node in await directory.nodes("{ people(first: 100) { nodes { id } } }")]
    for source, into in zip(people[:6:2], people[1:6:2], strict=True):
        await directory.do("mergePeople", source=source, into=into)
    await directory.merge("discord:eve", "discord:bob")
    for person, name in zip(chance.sample(people, 3), ["Émile", "aaron", "Yves"], strict=True):
        await directory.do("updateProfile", person=person, profile={"displayName": name})
        await directory.do("updateTags", person=person, add=["staff"])
    await directory.attest("discord:cy", "cy")
    await directory.do("setAliases", node=await directory.person_id("discord:cy"), aliases=["the boss"])
    await directory.do("setAliases", node=ids.container_node("discord", "default", "c1"), aliases=["back office"])
    await grant(directory, "READER", "discord:ada", ids.space_node("slack", "default", "s1"))


class World:
    """All that one viewer sees, as the plain lists give it."""

    def __init__(self, data):
        self.spaces, self.containers, self.targets, people = (page["nodes"] for page in data.values())
        self.people = {person["id"]: person for person in people}
        self.places = {place["id"]: place for place in (*self.targets, *self.containers, *self.spaces)}
        self.participants = [each for target in self.targets for each in target["participants"]["nodes"]]
        for person in people:
            person["firstSeen"] = min(each["firstSeen"] for each in person["identities"]["nodes"])

    def is_present(self, person_id, place):
        if "participants" in place:
            return any(
                (p["person"]["id"], p["state"]) == (person_id, "PRESENT") for p in place["participants"]["nodes"]
            )
        if place["platform"] != "slack":
            return None  # one merged identity may have left while another is there, which no plain list shows
        theirs = self.people[person_id]["identities"]["nodes"]
        return any(
            (each["platform"], each["spaceId"], each["isActive"]) == ("slack", place["spaceId"], True)
            for each in theirs
        )

    def place_passes(self, place, wanted):
        home = place.get("container", place)
        tests = {
            "platform": lambda value: place["platform"] == value,
            "accountId": lambda value: place["accountId"] == value,
            "kinds": lambda value: home["kind"] in value,
            "statuses": lambda value: place["status"] in value,
            "activeSince": lambda value: is_active(place, value),
            "quietSince": lambda value: not is_active(place, value),
            "text": lambda value: matches(value, *place["aliases"], *names_of(place)),
            "withPeople": lambda value: all(self.is_present(person, place) for person in value),
        }
        return all(tests[name](value) for name, value in wanted.items())

    def person_passes(self, person, wanted):
        theirs = person["identities"]["nodes"]
        names = [person["name"], *person["aliases"], *(n for each in theirs for n in (each["handle"], *names_of(each)))]
        tests = {
            "text": lambda value: matches(value, *names),
            "platform": lambda value: any(each["platform"] == value for each in theirs),
            "tag": lambda value: value in person["tags"],
            "isBot": lambda value: person["isBot"] == value,
            "isVerified": lambda value: bool(person["persistentId"]) == value,
            "activeSince": lambda value: is_active(person, value),
            "presentIn": lambda value: all(self.is_present(person["id"], self.places[place]) for place in value),
        }
        return all(tests[name](value) for name, value in wanted.items())

    def participant_passes(self, participant, wanted):
        own = {
            "states": lambda value: participant["state"] in value,
            "activeSince": lambda at: is_active(participant, at),
        }
        theirs = {name: value for name, value in wanted.items() if name not in own}
        person = self.people[participant["person"]["id"]]
        return all(own[name](wanted[name]) for name in wanted.keys() & own) and self.person_passes(person, theirs)


def is_active(node, since):
    return (node["lastMessageAt"] or "") >= model.iso(since)


def names_of(node):
    return [each["name"] for each in node["nameHistory"]["nodes"]]


def matches(text, *names):
    return any(closeness(name, text) is not None for name in names if name)


def cases(world, chance):
    """For each list: the way to it, its filter's type, its items, what passes, their filters, ids and labels."""
    people, targets = list(world.people), [each["id"] for each in world.targets]
    slack = [space for space in world.spaces if space["platform"] == "slack"]
    of_spaces = [{"text": "acm"}, {"statuses": ["ACTIVE"]}, {"statuses": ["UNREACHABLE"]}, {"quietSince": SINCE + 6000}]
    of_targets = [
        *({"text": text} for text in ("OP", "two", "office")),
        *({"statuses": each} for each in (["ACTIVE"], ["ARCHIVED", "DELETED"], ["MOVED", "UNREACHABLE"], [])),
        *({"withPeople": chance.sample(people, count)} for count in (1, 1, 2)),
        *(
            {"quietSince": SINCE},
            {"activeSince": SINCE},
            {"platform": "slack"},
            {"kinds": ["DM"]},
            {"accountId": "second"},
        ),
    ]
    of_people = [
        *({"text": text} for text in ("ad", "berg", "quil", "emile", "boss")),
        *({name: value} for name in ("isBot", "isVerified") for value in (True, False)),
        *({"presentIn": chance.sample(targets, count)} for count in (1, 1, 2)),
        *({"platform": "discord"}, {"tag": "staff"}, {"activeSince": SINCE}, {"presentIn": [slack[0]["id"]]}),
    ]
    of_participants = [{"text": "b"}, {"isBot": False}, {"isBot": True}, {"activeSince": SINCE}]
    of_participants += [{"states": ["PRESENT"]}, {"states": ["LEFT", "BANNED"]}]

    def places(path, items, filters=of_targets):
        return path, "PlaceFilter", items, world.place_passes, filters, "id", lambda item: (item["id"], item["label"])

    def persons(path, items):
        return (
            path,
            "PersonFilter",
            items,
            world.person_passes,
            of_people,
            "id",
            lambda item: (item["id"], item["label"]),
        )

    def below(node, kind, field):
        return f'node(id: "{node}") {{ ... on {kind} {{ {field}'

    def named(node):
        return node["id"], (world.people | world.places)[node["id"]]["label"]

    container = max(world.containers, key=lambda each: len(each["participants"]["nodes"]))
    threaded = max(world.containers, key=lambda each: len(each["threads"]["nodes"]))
    space = max(slack, key=lambda each: each["messageCount"])
    person = max(people, key=lambda each: len(world.people[each]["identities"]["nodes"]))
    yield places("spaces", world.spaces, of_spaces)
    yield places("spaces", slack, [{"platform": "slack", "withPeople": [each]} for each in people[:3]])
    yield places("containers", world.containers)
    yield places("recentTargets", [world.places[each] for each in targets])
    yield places(
        below(space["id"], "Space", "containers"),
        [c for c in world.containers if (c["space"] or {}).get("id") == space["id"]],
    )
    yield places(
        below(threaded["id"], "Container", "threads"), [world.places[t["id"]] for t in threaded["threads"]["nodes"]]
    )
    yield persons("people", list(world.people.values()))
    yield persons(
        below(space["id"], "Space", "members"), [p for p in world.people.values() if world.is_present(p["id"], space)]
    )
    yield (
        *(below(container["id"], "Container", "participants"), "ParticipantFilter", container["participants"]["nodes"]),
        *(world.participant_passes, of_participants, "person { id }", lambda item: named(item["person"])),
    )
    yield (
        *(below(person, "Person", "participations"), "PlaceFilter"),
        [each for each in world.participants if each["person"]["id"] == person],
        lambda item, wanted: world.place_passes(world.places[item["target"]["id"]], wanted),
        *(of_targets, "target { id }", lambda item: named(item["target"])),
    )


async def paged(viewer, path, kind, selection, wanted, order, size, backwards):
    sorting = ", orderBy: $order" if order else ""
    window = "last: $size, before: $cursor" if backwards else "first: $size, after: $cursor"
    query = f"""query($wanted: {kind}, $size: Int, $cursor: String {", $order: Order" if order else ""}) {{
      {path}(filter: $wanted, {window}{sorting}) {{
        totalCount nodes {{ {selection} }} pageInfo {{ hasNextPage hasPreviousPage startCursor endCursor }} }}
      {"} }" if "{" in path else ""} }}"""
    more, onward = ("hasPreviousPage", "startCursor") if backwards else ("hasNextPage", "endCursor")
    found, cursor = [], None
    while True:
        page = await viewer.one(query, wanted=wanted, size=size, cursor=cursor, **{"order": order} if order else {})
        page = page if "nodes" in page else next(iter(page.values()))
        nodes = [node.get("id") or next(iter(node.values()))["id"] for node in page["nodes"]]
        found, cursor = nodes + found if backwards else found + nodes, page["pageInfo"][onward]
        if not page["pageInfo"][more]:
            assert page["totalCount"] == len(found)
            return found
        assert len(nodes) == size


@pytest.mark.slow
@pytest.mark.parametrize("is_bound", [False, True])
@pytest.mark.parametrize("few", [3, 600], ids=["walking the list", "from the few that match"])
async def test_the_pages_joined_are_a_plain_sort_and_filter(directory, monkeypatch, few, is_bound):
    monkeypatch.setattr(paging, "FEW", few)
    monkeypatch.setattr(sight, "FEW", few)
    chance = random.Random(few + is_bound)
    await fill(directory, chance)
    viewer = await as_person(directory, "discord:ada") if is_bound else directory
    world = World(await viewer.query(WORLD))
    orders = [{"field": field, "direction": direction} for field, direction in product(FIELDS, ["ASC", "DESC"])]
    narrowed = 0
    for path, kind, items, passes, filters, selection, identify in cases(world, chance):
        base = {"platform": "slack"} if "platform" in filters[0] else {}
        asked = [(base, order) for order in orders] + [(each, chance.choice([None, *orders])) for each in filters]
        asked += [(one | other, None) for one, other in (chance.sample(filters, 2) for _ in range(3))]
        for wanted, order in asked:
            order = None if path == "recentTargets" else order
            field, direction = order.values() if order else ("LAST_MESSAGE_AT", "DESC")
            keys = {
                identify(item)[0]: {
                    "LAST_MESSAGE_AT": item["lastMessageAt"] or "",
                    "NAME": fold(identify(item)[1]),
                    "MESSAGE_COUNT": item["messageCount"],
                    "FIRST_SEEN": item["firstSeen"],
                }[field]
                for item in items
                if passes(item, wanted)
            }
            asking = (viewer, path, kind, selection, wanted, order, chance.choice([2, 5, 9]))
            found = await paged(*asking, backwards=False)
            assert sorted(found) == sorted(keys), (path, wanted)
            assert [keys[each] for each in found] == sorted(keys.values(), reverse=direction == "DESC"), (path, order)
            assert await paged(*asking, backwards=True) == found, (path, wanted, order)
            narrowed += 0 < len(found) < len(items)
    assert narrowed > 40


async def test_a_discord_server_s_members_are_whoever_is_present_in_one_of_its_containers(directory):
    here = {"platform": "discord", "space_id": "s"}
    await directory.ingest(
        *(event(**here, sender_id=who, container_id=where) for who, where in ("a1", "a2", "b1", "c1", "d2")),
        *(event(**here, sender_id=who, container_id="1", kind="leave") for who in "ab"),
        event(**here, sender_id="d", container_id="2", sender_is_active=False),
        event(platform="discord", space_id="other", sender_id="e"),
    )
    members = """space(platform: "discord", spaceId: "s") {
        members(orderBy: {field: NAME, direction: ASC}) { nodes { label } } }"""
    assert (await directory.one(f"{{ {members} }}"))["members"]["nodes"] == [{"label": "a"}, {"label": "c"}]
    for who, count in (("a", 1), ("b", 0)):
        asked = "query($who: ID!) { spaces(filter: {withPeople: [$who]}) { totalCount } }"
        assert await directory.one(asked, who=await directory.person_id(f"discord:{who}")) == {"totalCount": count}


async def test_an_address_finds_a_person_only_for_those_who_may_read_it(directory):
    await directory.ingest(event(sender_email="ada@example.com"), event(sender_id="bob"))
    asked = '{ people(filter: {text: "ADA@example.com"}) { totalCount } }'
    reader = directory.seen_by(Viewer("reader", "reader", frozenset([Scope.READ])))
    assert [(await each.one(asked))["totalCount"] for each in (directory, reader)] == [1, 0]


async def test_a_cursor_belongs_to_its_order_and_two_bound_a_page(directory):
    await directory.ingest(*(event(container_id=f"id {name}", container_name=name) for name in "abcde"))
    by_name = "orderBy: {field: NAME, direction: ASC}"
    cursors = [
        edge["cursor"]
        for edge in (await directory.one(f"{{ containers({by_name}) {{ edges {{ cursor }} }} }}"))["edges"]
    ]
    between = f'{by_name}, after: "{cursors[0]}", before: "{cursors[4]}"'
    for window, names in (("first: null", "bcd"), ("first: 2", "bc"), ("last: 2", "cd"), ("first: 1, last: 9", "bcd")):
        assert (
            "".join(
                n["name"]
                for n in await directory.nodes(f"{{ containers({between}, {window}) {{ nodes {{ name }} }} }}")
            )
            == names
        )
    for other in ("", "orderBy: {field: NAME, direction: DESC}", "orderBy: {field: FIRST_SEEN, direction: ASC}"):
        answer = await directory.answer(f'{{ containers(last: 1, before: "{cursors[2]}" {other}) {{ totalCount }} }}')
        assert "before is not a cursor" in answer["errors"][0]["message"]


@pytest.mark.parametrize(
    "query",
    [
        "{ containers(last: 101) { totalCount } }",
        "{ containers(last: -1) { totalCount } }",
        "{ spaces(last: 100) { nodes { containers(last: 100) { nodes { threads(last: 100) { nodes { id } } } } } } }",
        f"{{ nodes(ids: {json.dumps(['con_x'] * 101)}) {{ id }} }}",
        f"""{{ nodes(ids: {json.dumps(["con_x"] * 100)}) {{
          ... on Space {{ containers(first: 100) {{ nodes {{ threads(first: 100) {{ nodes {{ id }} }} }} }} }} }} }}""",
        f"{{ people(filter: {{presentIn: {json.dumps(list(map(str, range(21))))}}}) {{ totalCount }} }}",
    ],
    ids=range(6),
)
async def test_limits(directory, query):
    assert code_of(await directory.answer(query)) == "LIMIT_EXCEEDED"


async def test_nodes_gives_each_in_its_place_and_only_what_is_seen(directory):
    await directory.ingest(event(), event(container_id="hidden", sender_id="bob"))
    asked = [ids.container_node("telegram", "default", "hidden"), "nonsense", await directory.person_id("ada")]
    query = "query($ids: [ID!]!) { nodes(ids: $ids) { id } }"
    assert await directory.one(query, ids=asked) == [{"id": asked[0]}, None, {"id": asked[2]}]
    assert await (await as_person(directory, "ada")).one(query, ids=asked) == [None, None, {"id": asked[2]}]


async def test_a_client_that_follows_any_of_the_new_filters_holds_what_a_fresh_query_gives(directory):
    await directory.ingest(
        event(container_name="ops", space_id="s"), event(container_id="c2", sender_id="bob", thread_id="t")
    )
    ada, room = await directory.person_id("ada"), ids.container_node("telegram", "default", "c2")
    filters = [{"text": "ops"}, {"statuses": ["ACTIVE"]}, {"withPeople": [ada]}, {"quietSince": T0 + 10**9}]
    clients = [Client(directory, each) for each in filters]
    merges = []

    async def merge():
        merges.append(await directory.merge("ada", "bob"))

    for change in (
        lambda: directory.do("setAliases", node=room, aliases=["ops room"]),
        lambda: directory.do("setAliases", node=room, aliases=[]),
        lambda: directory.ingest(event(kind="observation", container_id=None, space_id="s", space_status="deleted")),
        merge,
        lambda: directory.do("undoMerge", merge=merges[0]),
        lambda: directory.ingest(event(kind="leave")),
        lambda: directory.ingest(event(container_id="c2", timestamp=T0 + 2 * 10**9)),
    ):
        for client in clients:
            await client.connect()
        await change()
        for client in clients:
            await client.catch_up()
    for client in clients:
        await client.disconnect()


async def test_dms_that_are_known_by_their_user_sort_by_their_labels(directory):
    senders = {"1": {"sender_name": "Émile"}, "2": {"sender_handle": "Bo"}, "3": {}, "4": {"sender_name": "Al"}}
    senders |= {"5": {"sender_name": "Cy"}, "6": {"sender_name": "Dee"}}
    await directory.ingest(
        *(event(container_id=user, container_kind="dm", sender_id=user, **said) for user, said in senders.items()),
        *(event(container_id="6", container_kind="dm", sender_id=f"guest {number}") for number in range(15)),
        event(container_id="9", container_kind="dm", sender_id="1"),
        event(container_id="-1", container_name="Crew", sender_id="7", sender_name="Yves"),
    )
    await directory.do("updateProfile", person=await directory.person_id("4"), profile={"displayName": "Zoë"})
    await directory.merge("5", "7")
    found = await directory.nodes("{ containers(orderBy: {field: NAME, direction: ASC}) { nodes { label } } }")
    assert [each["label"] for each in found] == ["3", "Bo", "Crew", "Dee", "Émile", "Émile", "Yves", "Zoë"]
