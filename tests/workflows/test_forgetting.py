import random
from functools import partial

import pytest

from tests.support import model
from tests.support.access import decision, grant
from tests.support.directory import as_person, open_directory
from tests.support.events import event
from tests.support.imports import import_path, message_counts
from tests.support.journal import make_it_the_opening_balance, rows_of
from tests.support.payloads import slack
from tests.support.recipe import Client
from whoswhere.model import ids, times
from whoswhere.workflows import integrity
from whoswhere.workflows.payloads import take_payload

PLACES = {
    "space": (ids.space_node("slack", "default", "s1"), {"space_id": "s1"}),
    "container": (ids.container_node("slack", "default", "c1"), {"container_id": "c1"}),
    "thread": (ids.thread_node("slack", "default", "c1", "t1"), {"container_id": "c1", "thread_id": "t1"}),
}


@pytest.mark.parametrize("level", PLACES)
async def test_it_is_as_if_the_place_had_had_no_events_and_older_ones_do_not_bring_it_back(new_location, level):
    node, where = PLACES[level]
    events = list(model.random_events(random.Random(1), 300))
    for each in events:
        each["space_id"] = {"c1": "s1", "c2": "s1", "c3": "s2"}.get(each.get("container_id"), each["space_id"])
    inside = where | {"platform": "slack", "account_id": "default"}
    async with (
        open_directory(new_location(), keep_messages=True) as forgetful,
        open_directory(new_location(), keep_messages=True) as never,
    ):
        await forgetful.ingest(*events)
        await never.ingest(*(each for each in events if not inside.items() <= each.items()))
        await grant(forgetful, "READER", "discord:ada", ids.space_node("slack", "default", "s1"))
        clients = [Client(forgetful), Client(await as_person(forgetful, "discord:ada"))]
        for client in clients:
            await client.connect()
        await forgetful.do("forgetPlace", place=node)
        for client in clients:
            await client.catch_up()
            await client.disconnect()
        assert await rows_of(forgetful) == await rows_of(never)
        assert (await forgetful.ingest(*events)).accepted == 0
        assert await rows_of(forgetful) == await rows_of(never)
        assert await integrity.problems(forgetful.db) == []
        logged = await forgetful.nodes("{ auditLog(first: 1) { nodes { action resource } } }")
        assert logged == [{"action": "place.forget", "resource": node}]
        assert await forgetful.db.value("SELECT node_id FROM changes WHERE kind = 'place_forgotten'") == node


@pytest.mark.parametrize("is_in_the_opening_balance", [False, True])
@pytest.mark.parametrize("level", PLACES)
async def test_no_byte_of_the_files_names_it(tmp_path, save, level, is_in_the_opening_balance):
    node, where = PLACES[level]
    said = {f"{level}_name": "Xanadu", f"{level}_metadata": {"about": "xanadu"}, "content": "in Xanadu"}
    async with open_directory(tmp_path / "identity.db", keep_messages=True) as directory:
        inside = [event(platform="slack", **where, **said, kind=kind) for kind in ("join", "message")]
        await import_path(directory, save([*inside, event()], "Xanadu export.json"))
        if is_in_the_opening_balance:
            await make_it_the_opening_balance(directory)
        await directory.do("setAliases", node=node, aliases=["xanadu too"])
        await directory.do("forgetPlace", place=node)
        assert not any(b"xanadu" in file.read_bytes().lower() for file in tmp_path.glob("identity.db*"))
        assert await integrity.problems(directory.db) == []


async def test_a_later_message_starts_it_afresh_and_a_later_roster_does_not(directory, clock):
    await directory.ingest(event(), event(container_id="old", moved_to_container_id="c1"))
    await directory.do("forgetPlace", place=ids.container_node("telegram", "default", "c1"))
    clock(times.HOUR)
    await directory.ingest(event(kind="observation", timestamp=times.now() - 1000))
    assert await directory.nodes("{ containers { nodes { containerId status } } }") == [
        {"containerId": "old", "status": "ACTIVE"}
    ]
    await directory.ingest(event(timestamp=times.now()))
    assert await message_counts(directory) == [1, 1]


async def test_a_slack_thread_takes_its_root_with_it_for_good(directory):
    callbacks = [slack(1), slack(2, thread_ts="1600000001.000100"), slack(3)]
    for _ in range(2):
        for callback in callbacks:
            await take_payload(directory.services.ingestor, "slack", "default", callback)
        await directory.attempt("forgetPlace", place=ids.thread_node("slack", "default", "C1", "1600000001.000100"))
        assert await message_counts(directory) == [1]


async def test_what_is_not_a_place_is_refused(directory):
    await directory.ingest(event())
    [refusal] = (await directory.attempt("forgetPlace", place=await directory.person_id("ada")))["userErrors"]
    assert (refusal["code"], refusal["field"]) == ("NOT_FOUND", ["place"])


async def test_forgetting_a_conversation_s_old_id_opens_nothing_and_parts_nobody(directory):
    old, new = (ids.container_node("telegram", "default", each) for each in ("old", "c1"))
    await directory.ingest(event(), event(sender_id="bob"), event(sender_id="ada2"), event(container_id="old"))
    await directory.do("setSenderPolicy", container=new, policy="PUBLIC")
    await directory.do("setSenderPolicy", container=old, policy="REQUEST_APPROVAL")
    await directory.ingest(event(container_id="old", moved_to_container_id="c1", sender_other_ids=["ada2"]))
    await grant(directory, "BLOCKED", "bob", old)
    await directory.do("forgetPlace", place=old)
    assert [await decision(directory, who, new) for who in ("bob", "ada")] == [
        "DENY BLOCKED",
        "ASK POLICY_REQUEST_APPROVAL",
    ]
    assert await directory.person_id("ada") == await directory.person_id("ada2")


async def test_someone_whose_only_grant_was_there_goes_with_it(directory):
    await directory.ingest(event(sender_id="zenobia"))
    await grant(directory, "MEMBER", "zenobia", place := ids.container_node("telegram", "default", "c1"))
    await directory.do("forgetPlace", place=place)
    assert "zenobia" not in str(await directory.tables())


async def test_a_later_edit_in_a_forgotten_thread_is_not_kept(location):
    async with open_directory(location, keep_messages=True) as directory:
        deliver = partial(take_payload, directory.services.ingestor, "slack", "default")
        await deliver(slack(2, thread_ts="1.1"))
        await directory.do("forgetPlace", place=ids.thread_node("slack", "default", "C1", "1.1"))
        await deliver(slack(3, subtype="message_changed", message={"ts": "1600000002.000100", "text": "Xanadu"}))
        assert "Xanadu" not in str(await directory.tables())
