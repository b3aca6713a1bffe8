"""What enters and leaves a client's list. tests/access/test_against_the_model.py mixes it all."""

import pytest

from tests.support.access import grant
from tests.support.answers import code_of
from tests.support.directory import as_person
from tests.support.events import event
from tests.support.recipe import Client
from tests.support.streams import stream, take
from whoswhere.access import view_changes
from whoswhere.directory import places
from whoswhere.model import ids, times
from whoswhere.workflows import target_lists
from whoswhere.workflows.housekeeping import Retention, tidy

LOBBY, VAULT = (ids.container_node("telegram", "default", name) for name in ("lobby", "vault"))
UPDATES = "subscription($a: String, $f: PlaceFilter) { recentTargets(after: $a, filter: $f) { target { id } } }"
CHANGES = "query($a: String) { changes(after: $a) { nodes { kind subject } } }"


@pytest.fixture
async def ada(directory):
    await directory.ingest(event(container_id="lobby"), event(container_id="vault", sender_id="bob"))
    return await as_person(directory, "ada")


async def first_update(viewer, cursor, wanted=None):
    async with stream(viewer, UPDATES, a=cursor, f=wanted) as frames:
        return (await take(frames))[0]["data"]["recentTargets"]["target"]["id"]


async def of_targets(viewer, cursor):
    return [tuple(each.values()) for each in await viewer.nodes(CHANGES, a=cursor) if each["kind"].startswith("TARGET")]


@pytest.mark.parametrize("how", ["granted", "joined", "merged"])
async def test_a_container_that_comes_into_view_is_delivered_to_that_person_alone(directory, ada, how):
    cursor = await ada.one("{ feedCursor }")
    await {
        "granted": lambda: grant(directory, "READER", "ada", VAULT),
        "joined": lambda: directory.ingest(event(kind="join", container_id="vault")),
        "merged": lambda: directory.merge("bob", "ada"),
    }[how]()
    assert await first_update(ada, cursor) == VAULT
    assert (await of_targets(ada, cursor), await of_targets(directory, cursor)) == ([("TARGET_UPDATED", VAULT)], [])


@pytest.mark.parametrize("how", ["kicked", "blocked"])
async def test_a_container_that_goes_out_of_view_is_named_and_no_more_is_told_of_it(directory, ada, how):
    cursor, bob = await ada.one("{ feedCursor }"), await as_person(directory, "bob")
    await (
        grant(directory, "BLOCKED", "ada", LOBBY)
        if how == "blocked"
        else directory.ingest(event(kind="kick", container_id="lobby"))
    )
    await directory.ingest(event(container_id="lobby", sender_id="cy"))
    assert await ada.nodes(CHANGES, a=cursor) == [{"kind": "TARGET_REMOVED", "subject": LOBBY}]
    assert await bob.nodes(CHANGES, a=cursor) == []


async def test_subscribing_again_just_after_a_block_gives_nothing_that_was_worked_out_before(directory, ada):
    cursor = await ada.one("{ feedCursor }")
    await directory.ingest(event(container_id="lobby"), event(container_id="vault"))
    assert await first_update(ada, cursor) == LOBBY
    await grant(directory, "BLOCKED", "ada", LOBBY)
    assert await first_update(ada, cursor) == VAULT


async def test_a_target_that_is_lost_just_before_its_delivery_is_passed_over(directory, ada, monkeypatch):
    cursor = await ada.one("{ feedCursor }")
    await directory.ingest(event(container_id="lobby"), event(container_id="vault"))
    by_id = places.by_id

    async def block_first(view, nodes):
        monkeypatch.setattr(places, "by_id", by_id)
        await grant(directory, "BLOCKED", "ada", LOBBY)
        return await by_id(view, nodes)

    monkeypatch.setattr(places, "by_id", block_first)
    assert await first_update(ada, cursor) == VAULT


async def test_an_erased_dm_is_named(directory):
    await directory.ingest(event(container_id="7", container_kind="dm", sender_id="7"))
    cursor = await directory.one("{ feedCursor }")
    await directory.do("erasePerson", person=await directory.person_id("7"))
    assert await of_targets(directory, cursor) == [("TARGET_REMOVED", ids.container_node("telegram", "default", "7"))]


async def test_a_container_that_gains_its_space_reaches_a_subscription_to_that_space(directory, ada):
    cursor = await directory.one("{ feedCursor }")
    await directory.ingest(event(kind="observation", container_id="vault", sender_id=None, space_id="dome"))
    assert await first_update(directory, cursor, {"spaceId": "dome"}) == VAULT


@pytest.mark.parametrize(
    ("module", "limit"),
    [(view_changes, "MOST_TARGETS"), (view_changes, "MOST_PEOPLE"), (target_lists, "MOST_REGROUPED")],
)
async def test_when_too_much_changes_a_client_starts_again(directory, ada, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 0)
    client = Client(ada)
    await client.connect()
    cursor = client.cursor
    await directory.merge("bob", "ada")
    await client.catch_up()
    await client.disconnect()
    assert (set(client.held), client.restarts) == ({LOBBY, VAULT}, 1)
    if module is view_changes:
        assert code_of(await ada.answer(CHANGES, a=cursor)) == "CURSOR_EXPIRED"


async def test_a_client_that_is_cut_off_within_one_merge_loses_nothing(directory):
    async def told(cursor, count):
        query = "subscription($a: String) { targetChanges(after: $a) { cursor id } }"
        async with stream(directory, query, a=cursor) as frames:
            return [each["data"]["targetChanges"] for each in await take(frames, count)]

    await directory.ingest(event(), *(event(container_id=name, sender_id="bob") for name in ("lobby", "vault")))
    cursor = await directory.one("{ feedCursor }")
    await directory.merge("bob", "ada")
    [first] = await told(cursor, 1)
    again = await told(first["cursor"], 2)
    assert ({each["id"] for each in again}, again[-1]["cursor"]) == (
        {LOBBY, VAULT},
        await directory.one("{ feedCursor }"),
    )


async def test_a_person_is_told_for_as_long_as_a_cursor_from_their_last_token_is_good(directory, clock):
    await directory.ingest(event(container_id="lobby"))
    await directory.do("createPersonToken", person=await directory.person_id("ada"))
    cursor = await directory.one("{ feedCursor }")
    clock(20 * times.DAY)
    await tidy(directory.db, Retention(feed=30))
    await grant(directory, "BLOCKED", "ada")
    assert await of_targets(await as_person(directory, "ada"), cursor) == [("TARGET_REMOVED", LOBBY)]
