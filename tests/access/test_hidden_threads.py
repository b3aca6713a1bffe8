"""Private threads, and those that a person is blocked from."""

import random

import pytest

from tests.support import exports, model
from tests.support.access import grant
from tests.support.directory import as_person
from tests.support.events import T0, event
from tests.support.imports import import_path
from tests.support.recipe import ACTIVITY
from whoswhere.model import ids

CONTAINER, THREAD = (ids.target_node("telegram", "default", "c1", thread) for thread in ("", "secret"))
EVERYTHING = f"""{{
  spaces {{ nodes {{ {ACTIVITY} }} }}
  recentTargets {{ totalCount nodes {{ id {ACTIVITY} membershipEvents {{ totalCount }}
    participants {{ totalCount nodes {{ {ACTIVITY} person {{ id }} }} }} }} }}
  identities {{ totalCount nodes {{ id {ACTIVITY} }} }}
  people {{ totalCount nodes {{ id messageCount lastMessageAt participations {{ totalCount }} }} }}
  changes(first: 100) {{ totalCount nodes {{ kind subject }} }}
  search(text: "one") {{ matchedName }}
}}"""


async def names(viewer):
    return sorted(node["name"] for node in await viewer.nodes("{ recentTargets { nodes { name } } }"))


async def test_discord_s_private_thread_is_seen_only_by_those_in_it(directory, save):
    private = exports.DISCORD_THREAD["channel"] | {"id": "40", "type": "GuildPrivateThread", "name": "Salaries"}
    insider = exports.DISCORD_CHANNEL["messages"][2] | {"id": "41"}
    for export in (exports.DISCORD_CHANNEL, exports.DISCORD_THREAD):
        await import_path(directory, save(export))
    await import_path(directory, save(export | {"channel": private, "messages": [insider]}))
    assert await names(await as_person(directory, "discord:1")) == ["Idea", "general"]
    assert await names(await as_person(directory, "discord:9")) == ["Idea", "Salaries", "general"]


@pytest.mark.parametrize(
    ("role", "scope", "is_seen"),
    [("READER", THREAD, True), ("ADMIN", CONTAINER, True), ("OWNER", None, True), ("MEMBER", CONTAINER, False)],
    ids=["thread", "admin", "owner", "member"],
)
async def test_a_private_thread_needs_a_grant_that_names_it_or_an_admin_s(directory, role, scope, is_seen):
    await directory.ingest(
        event(container_name="ops"), event(sender_id="bob", thread_id="secret", thread_name="x", thread_is_private=True)
    )
    await grant(directory, role, "ada", scope)
    assert await names(await as_person(directory, "ada")) == ["ops", "x"][: 1 + is_seen]


@pytest.mark.parametrize("how", ["private", "blocked"])
async def test_nothing_that_happens_in_a_hidden_thread_changes_any_answer(directory, how):
    chance, here = random.Random(1), {"space_id": "s", "thread_name": "one"}
    await directory.ingest(
        event(**here),
        event(**here, sender_id="bob", thread_id="open"),
        event(**here, sender_id="cy", thread_id="open", kind="join"),
        event(**here, sender_id=None, thread_id="secret", thread_is_private=how == "private"),
    )
    if how == "blocked":
        await grant(directory, "BLOCKED", "ada", THREAD)
    ada = await as_person(directory, "ada")
    before, whole = await ada.query(EVERYTHING), await directory.query(EVERYTHING)
    for number in range(12):
        threads = ["secret", f"new {number}"] if how == "private" else ["secret"]
        await directory.ingest(
            *(
                event(
                    **here,
                    thread_id=thread,
                    thread_is_private=how == "private",
                    sender_id=chance.choice(["bob", "cy", "dee"]),
                    kind=chance.choice(["message"] * 6 + model.MEMBERSHIP),
                    timestamp=T0 + chance.choice([-1, 1]) * (10**9 + number),
                )
                for thread in threads
            )
        )
    assert await ada.query(EVERYTHING) == before and await directory.query(EVERYTHING) != whole


async def test_a_thread_granted_alone_does_not_tell_its_container_s_policy(directory):
    await directory.ingest(event(container_id="elsewhere"), event(sender_id="bob", thread_id="secret"))
    await grant(directory, "READER", "ada", THREAD)
    await directory.do("setSenderPolicy", container=CONTAINER, policy="PUBLIC")
    query = "query($id: ID!) { node(id: $id) { ... on Thread { container { senderPolicy } } } }"
    assert await (await as_person(directory, "ada")).one(query, id=THREAD) == {"container": {"senderPolicy": "STRICT"}}
