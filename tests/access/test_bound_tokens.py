import json
import random

import pytest

from tests.support import model
from tests.support.answers import code_of
from tests.support.directory import as_person, open_directory
from tests.support.events import T0, event, ref
from tests.support.streams import over_websocket, stream, take
from tests.support.views import ACTIVITY, WHOLE_VIEW, by_every_tool
from whoswhere.access import tokens
from whoswhere.access.bound_view import BoundView
from whoswhere.db.view import EVERYTHING
from whoswhere.model import ids
from whoswhere.model.errors import Unauthenticated

TARGETS = "{ recentTargets { nodes { containerId ... on Thread { threadId } } } }"


async def sees(viewer):
    return {"/".join(node.values()) for node in await viewer.nodes(TARGETS)}


def node_of(each):
    return ids.target_node(each["platform"], each["account_id"], each["container_id"], each.get("thread_id") or "")


@pytest.mark.parametrize("seed", range(5))
async def test_nothing_that_happens_out_of_sight_changes_any_answer(directory, seed):
    chance = random.Random(seed)
    # A parent's status, and what is known of someone in sight, are the same for everyone.
    parents = dict.fromkeys(("space_status", "container_status"))
    profile = dict.fromkeys(("sender_name", "sender_handle", "sender_other_names", "sender_is_active"))
    events = [each | parents for each in model.random_events(chance, 150) if "container_id" in each]
    mine = [
        {**each, "event_id": f"mine{n}", "kind": "message", "sender_id": "me", "platform": "discord"}
        for n, each in enumerate(events[:2])
    ]
    await directory.ingest(*events, *mine)
    await directory.merge("discord:bob", "discord:ada")
    me = await as_person(directory, "discord:me")
    for role, each in zip(("READER", "MEMBER", "READER", "BLOCKED"), chance.sample(events, 4), strict=True):
        scope = node_of(each | {"thread_id": None} if role == "BLOCKED" else each)
        await directory.do("grantRole", role=role, person=me.viewer.person_id, scope=scope)
    visible = {node["id"] for node in await me.nodes("{ recentTargets(first: 100) { nodes { id } } }")}
    kept = {(c["id"]): c for c in await directory.nodes("{ containers { nodes { id kind space { spaceId } } } }")}

    unseen = []
    for each in model.random_events(chance, 200, prefix="later"):
        container = "container_id" in each and kept.get(node_of(each | {"thread_id": None}))
        if container and container["id"] not in visible and node_of(each) not in visible:
            stays = {
                "container_kind": container["kind"],
                "space_id": container["space"] and container["space"]["spaceId"],
            }
            later = {
                "timestamp": each["timestamp"] + chance.choice([-1, 1]) * 10**6,
                "sender_id": chance.choice(["ada", "new"]),
            }
            newcomer = {"sender_is_self": True, "kind": "message"} if later["sender_id"] == "new" else profile
            unseen.append(each | parents | stays | later | newcomer | {"container_name": "renamed", "space_name": None})
    assert visible and len(unseen) > 20
    before, cursor = await me.query(WHOLE_VIEW, nodes=node_of(unseen[0])), await me.one("{ feedCursor }")
    everything = await directory.query(WHOLE_VIEW, nodes=node_of(unseen[0]))
    names = ["renamed", "ops", "ada", "discord:new", node_of(unseen[0]), min(visible)]
    by_tools, admin_s_tools = await by_every_tool(me, names), await by_every_tool(directory, names)
    await directory.ingest(*unseen)
    await directory.do("setAliases", node=node_of(unseen[0] | {"thread_id": None}), aliases=["renamed"])
    assert await me.query(WHOLE_VIEW, nodes=node_of(unseen[0])) == before and before["node"] is None
    assert await directory.query(WHOLE_VIEW, nodes=node_of(unseen[0])) != everything
    assert await me.identity("discord:new") is None
    assert await by_every_tool(me, names) == by_tools and await by_every_tool(directory, names) != admin_s_tools

    in_sight = next(each for each in events + mine if node_of(each) in visible)
    in_sight = {field: value for field, value in in_sight.items() if not field.endswith("_name")}
    await directory.ingest(
        in_sight | {"event_id": "last", "kind": "message", "timestamp": T0 + 10**7, "sender_id": None}
    )
    for field in ("recentTargets", "changes"):
        async with stream(
            me, f"subscription($after: String) {{ {field}(after: $after) {{ cursor }} }}", after=cursor
        ) as frames:
            [first] = await take(frames)
        [expected] = await me.nodes(
            "query($after: String) { changes(first: 1, after: $after) { nodes { cursor subject } } }", after=cursor
        )
        assert first["data"][field]["cursor"] == expected["cursor"] and expected["subject"] in visible


async def test_what_a_person_sees(directory):
    await directory.ingest(
        event(container_id="in", space_id="s"),
        event(container_id="in", thread_id="t", sender_id="bob"),
        event(container_id="left", thread_id="t"),
        event(container_id="left", kind="leave"),
        event(container_id="other", space_id="s", container_name="secret", thread_id="t", sender_id="cy"),
        event(container_id="other", thread_id="u", sender_id="cy"),
        event(container_id="far", platform="web", sender_id="bob"),
    )
    ada, bob = await as_person(directory, "ada"), await directory.person_id("bob")
    assert await sees(ada) == {"in", "in/t"}
    await directory.merge("web:bob", "bob")
    await directory.do("updateProfile", person=bob, profile={"preferences": {"a": 1}})
    await directory.do("updateTags", person=bob, add=["private"])
    assert (await ada.identity("bob", "person { tags profile { preferences } identities { nodes { platform } } }"))[
        "person"
    ] == {
        "tags": [],
        "profile": {"preferences": {}},
        "identities": {"nodes": [{"platform": "telegram"}]},
    }

    async def grant(role, scope):
        await directory.do("grantRole", role=role, person=ada.viewer.person_id, scope=scope)
        return await sees(ada)

    assert await grant("READER", ids.thread_node("telegram", "default", "other", "t")) == {"in", "in/t", "other/t"}
    assert "secret" not in json.dumps(
        await ada.query("{ recentTargets { nodes { ... on Thread { container { name } } } } }")
    )
    assert await grant("READER", ids.space_node("telegram", "default", "s")) == {
        "in",
        "in/t",
        "other",
        "other/t",
        "other/u",
    }
    assert await grant("BLOCKED", ids.thread_node("telegram", "default", "in", "t")) == {
        "in",
        "other",
        "other/t",
        "other/u",
    }
    await grant("BLOCKED", ids.space_node("telegram", "default", "s"))
    assert await grant("OWNER", None) == {"left", "left/t", "far"}
    assert await grant("BLOCKED", None) == set()


def test_a_backend_mints_and_revokes_a_token_for_its_frontend(server):
    server.ingest(event(sender_name="Ada"))
    [person], cursor = server.one("{ people { nodes { id } } }")["nodes"], server.one("{ feedCursor }")
    token = server.do("createPersonToken", "id secret", person=person["id"], expiresIn=60)
    with server.client(token["secret"]) as browser:
        viewer = browser.get("/graphql?query={viewer{scopes person{name}}}").json()["data"]["viewer"]
    assert viewer == {"scopes": ["READ"], "person": {"name": "Ada"}}
    query = "subscription($after: String) { recentTargets(after: $after) { target { containerId } } }"
    with over_websocket(server, query, token["secret"], after=cursor) as answers:
        server.ingest(event(container_id="hidden", sender_id="bob"), event(container_id="joined"))
        assert next(answers)["data"]["recentTargets"]["target"] == {"containerId": "joined"}
        server.do("revokeToken", token=token["id"])
        assert code_of(next(answers)) == "UNAUTHENTICATED"


async def test_parting_people_ends_tokens_that_either_could_hold_and_tells_each_only_of_their_own(directory, clock):
    async def live_after(mutation, **arguments):
        await directory.do(mutation, **arguments)
        return await directory.db.column("SELECT id FROM tokens WHERE revoked_at IS NULL")

    await directory.ingest(event(), event(sender_id="bob", container_id="c2"))
    await directory.attest("ada", "ada")
    ada, bob = await directory.person_id("ada"), await as_person(directory, "bob")
    clock(1000)
    merge = await directory.merge("ada", "bob")
    await directory.do("createPersonToken", person=ada)
    assert await live_after("undoMerge", merge=merge) == [bob.viewer.id]
    changes = await bob.nodes("{ changes { nodes { kind moves { identity } } } }")
    his = [{"identity": (await directory.identity("bob"))["id"]}]
    told = [change for change in changes if not change["kind"].startswith("TARGET")]
    assert told == [{"kind": "PEOPLE_MERGED", "moves": his}, {"kind": "MERGE_UNDONE", "moves": his}]
    assert await live_after("splitIdentity", identity=ref("bob")) == []


@pytest.mark.parametrize(("kind", "is_seen"), [("join", True), *((each, False) for each in model.MEMBERSHIP[1:])])
async def test_only_being_present_shows_a_container(directory, kind, is_seen):
    await directory.ingest(event(), event(kind=kind))
    assert await sees(await as_person(directory, "ada")) == ({"c1"} if is_seen else set())


async def test_the_newest_state_of_all_a_person_s_identities_decides(directory):
    await directory.ingest(event(), event(sender_id="alt", kind="kick"))
    await directory.merge("alt", "ada")
    assert await sees(await as_person(directory, "ada")) == set()


async def test_joining_a_thread_shows_it_alone_unless_its_container_is_blocked(directory):
    await directory.ingest(event(sender_id="bob"), event(kind="join", thread_id="t"))
    ada = await as_person(directory, "ada")
    assert await sees(ada) == {"c1/t"}
    for blocked in (ids.thread_node("telegram", "default", "c1", "t"), ids.container_node("telegram", "default", "c1")):
        grant = await directory.do(
            "grantRole", "grant { id }", role="BLOCKED", person=ada.viewer.person_id, scope=blocked
        )
        assert await sees(ada) == set()
        await directory.do("revokeGrant", grant=grant["id"])


async def test_a_thread_seen_alone_tells_nothing_of_its_container(location):
    lists = ["nameHistory", "participants", "membershipEvents", "messages"]
    container = f"name metadata {ACTIVITY} movedTo {{ id }} " + " ".join(f"{each} {{ totalCount }}" for each in lists)
    async with open_directory(location, keep_messages=True) as directory:
        await directory.ingest(
            event(sender_id="bob", container_name="secret", container_metadata={"a": 1}, content="hello"),
            event(sender_id="bob", kind="join", moved_to_container_id="c2"),
            event(sender_id="bob", thread_id="other", thread_name="secret"),
            event(kind="join", thread_id="t"),
            event(container_id="c2"),
        )
        ada = await as_person(directory, "ada")
        thread = '{ thread(platform: "telegram", containerId: "c1", threadId: "t") { container { %s } } }'
        assert (await ada.one(thread % f"{container} threads {{ totalCount }}"))["container"] == {
            **dict.fromkeys(("name", "metadata", "lastMessageAt", "movedTo")),
            **dict.fromkeys(("firstSeen", "lastSeen"), "1970-01-01T00:00:00.000Z"),
            **{each: {"totalCount": 0} for each in lists},
            "messageCount": 0,
            "threads": {"totalCount": 1},
        }


async def test_someone_met_nowhere_is_not_found_by_any_id_or_name(directory):
    await directory.ingest(event(), event(container_id="c2", sender_id="bob", sender_name="Bob"))
    await directory.attest("bob", "bob")
    await directory.do("updateProfile", person=await directory.person_id("bob"), profile={"displayName": "Bobby"})
    bob = await directory.identity("bob", "id person { id persistentId }")
    ada = await as_person(directory, "ada")
    for node in (bob["id"], bob["person"]["id"]):
        assert await ada.one("query($id: ID!) { node(id: $id) { id } }", id=node) is None
    assert await ada.one("query($id: ID!) { person(id: $id) { id } }", id=bob["person"]["persistentId"]) is None
    assert await ada.one('{ search(text: "bob") { matchedName } }') == []


async def test_a_person_who_is_nowhere_still_sees_themselves(directory):
    await directory.ingest(event(kind="leave"))
    ada = await as_person(directory, "ada")
    await directory.do("updateTags", person=ada.viewer.person_id, add=["mine"])
    assert await ada.one("{ viewer { person { tags identities { totalCount } } } }") == {
        "person": {"tags": ["mine"], "identities": {"totalCount": 1}}
    }


async def test_a_bound_feed_has_no_change_to_another_person_or_to_a_name_used_out_of_sight(directory):
    await directory.ingest(event(sender_name="Ada"), event(sender_id="bob"), event(sender_id="cy"))
    ada, cursor = await as_person(directory, "ada"), await directory.one("{ feedCursor }")
    await directory.attest("bob", "bob")
    await directory.do("undoMerge", merge=await directory.merge("cy", "bob"))
    await directory.ingest(event(kind="observation", container_id=None, sender_name="Countess"))
    await directory.attest("ada", "ada")
    changes = await ada.nodes("query($after: String) { changes(after: $after) { nodes { kind } } }", after=cursor)
    assert changes == [{"kind": "IDENTITY_VERIFIED"}]


async def test_two_people_who_subscribe_alike_each_get_their_own_changes_and_answers(directory):
    await directory.ingest(event(), event(sender_id="bob"))
    cursor = await directory.one("{ feedCursor }")
    await directory.ingest(event(container_id="bob's", sender_id="bob"))
    await directory.ingest(event(sender_id="bob"))
    query = """subscription($after: String) { recentTargets(after: $after) {
      target { containerId participants(first: 1) { nodes { person { messageCount } } } } } }"""

    async def first(who, after):
        async with stream(await as_person(directory, who), query, after=after) as frames:
            target = (await take(frames))[0]["data"]["recentTargets"]["target"]
        return target["containerId"], target["participants"]["nodes"][0]["person"]["messageCount"]

    assert [await first(who, cursor) for who in ("bob", "ada")] == [("bob's", 3), ("c1", 2)]
    cursor = await directory.one("{ feedCursor }")
    await directory.ingest(event(sender_id="bob"))
    assert [await first(who, cursor) for who in ("bob", "ada")] == [("c1", 4), ("c1", 3)]


async def test_a_token_stops_when_it_expires(directory, clock):
    await directory.ingest(event())
    secret = await directory.do("createPersonToken", "secret", person=await directory.person_id("ada"), expiresIn=60)
    [token] = await tokens.presented(directory.db, [secret])
    assert tokens.viewer_of(token, None).person_id
    clock(60_000)
    with pytest.raises(Unauthenticated):
        tokens.viewer_of(token, None)


async def test_no_relation_of_the_view_holds_what_is_out_of_sight_even_if_no_field_leads_there_yet(location):
    async with open_directory(location, keep_messages=True) as directory:
        names = ("space_id", "space_name", "container_id", "container_name", "thread_id", "thread_name", "content")
        await directory.ingest(
            event(sender_email="secret@example.com", sender_phone="secret"),
            event(**dict.fromkeys(names, "secret"), sender_id="secret", sender_name="secret"),
        )
        view = BoundView(directory.db, await directory.person_id("ada"))
        held = {name: list(map(tuple, await view.rows(f"SELECT * FROM {{{name}}} r"))) for name in EVERYTHING}
    assert held["containers"] and [name for name, rows in held.items() if "secret" in str(rows)] == []
