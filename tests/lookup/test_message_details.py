"""Replies, reactions and attachments, as events give them."""

import json
from itertools import permutations

import pytest

from tests.support.details import details, reactions, stored
from tests.support.directory import as_person, open_directory
from tests.support.events import T0, event
from tests.support.imports import import_path
from tests.support.journal import make_it_the_opening_balance, undo
from whoswhere.model import ids, times
from whoswhere.model.errors import Invalid
from whoswhere.platforms.validation import parse_event
from whoswhere.workflows import integrity
from whoswhere.workflows.housekeeping import Retention, tidy

PLAN = {"name": "plan.pdf", "media_type": "application/pdf", "bytes": 5_000_000_000}
SHOWN = [tuple(PLAN.values())]
TOTALS = "{ containers { nodes { messageCount lastMessageAt } } }"


@pytest.fixture
async def directory(location):
    async with open_directory(location, keep_messages=True) as opened:
        yield opened


def reaction(to, emoji="👍", kind="reaction", **fields):
    return event(kind=kind, reply_to_event_id=to, emoji=emoji, **fields)


async def test_the_mutation_takes_them_all(directory):
    usual = {"timestamp": "2024-01-01T00:00:00Z", "platform": "web", "containerId": "c", "containerKind": "GROUP"}
    file = {"name": "plan.pdf", "mediaType": "Application/PDF", "bytes": 5e9}
    events = [
        {"eventId": "1", "attachments": [file, {}]},
        {"eventId": "2", "replyToEventId": "1"},
        {"eventId": "3", "kind": "REACTION", "replyToEventId": "1", "emoji": "🎉", "senderId": "ada"},
        {"eventId": "4", "attachments": [{"bytes": 1.5}]},
    ]
    answer = await directory.attempt("ingestEvents", "accepted", events=[usual | each for each in events])
    assert (answer["accepted"], answer["userErrors"][0]["field"]) == (3, ["events", "3", "attachments"])
    assert await details(directory) == {
        "1": {"reactions": {"🎉": 1}, "files": [*SHOWN, (None, None, None)]},
        "2": {"answers": "1"},
    }


async def test_a_table_takes_them_all(directory, save):
    files = json.dumps([PLAN]).replace('"', '""')
    rows = ["event_id,kind,reply_to_event_id,emoji,attachments", f'1,,,,"{files}"', "2,,1,,", "3,reaction,1,🎉,"]
    same = ["timestamp,platform,container_id,container_kind,sender_id", *[f"{T0},web,c,group,ada"] * 3]
    await import_path(directory, save("\n".join(map(",".join, zip(rows, same, strict=True))).encode(), "events.csv"))
    assert await details(directory) == {"1": {"reactions": {"🎉": 1}, "files": SHOWN}, "2": {"answers": "1"}}


async def test_any_order_gives_one_answer(directory):
    said = [event(event_id="m", reply_to_event_id="m"), event(event_id="r", reply_to_event_id="m")]
    said += [reaction("m", sender_id="bob"), reaction("m", kind="reaction_removed", sender_id="bob")]
    for number, order in enumerate(permutations(said)):
        for each in (*order, reaction("m", sender_id="cy")):
            await directory.ingest(each | {"container_id": f"c{number}"})
    found = await directory.nodes(
        "{ containers { nodes { messages { nodes { eventId replyTo { eventId } reactions { count } } } } } }"
    )
    assert [{m.pop("eventId"): tuple(m.values()) for m in each["messages"]["nodes"]} for each in found] == [
        {"m": (None, [{"count": 1}]), "r": ({"eventId": "m"}, [])}
    ] * 24


async def test_a_sender_counts_once_for_each_emoji_and_a_removal_wins_a_tie(directory):
    await directory.ingest(event(event_id="m"))
    totals = await directory.nodes(TOTALS)
    await directory.ingest(first := reaction("m", "❤"), reaction("m", "❤"), reaction("m", "❤️", sender_id="bob"))
    await directory.ingest(*(reaction("m", "🎉", kind, timestamp=T0) for kind in ("reaction_removed", "reaction")))
    await directory.ingest(*(reaction("m", "👀", kind) for kind in ("reaction", "reaction_removed", "reaction")))
    assert (await directory.ingest(first | {"emoji": "other"})).duplicates == 1
    assert list((await reactions(directory)).items()) == [("❤️", 2), ("👀", 1)]
    assert await directory.nodes(TOTALS) == totals
    assert await integrity.problems(directory.db) == []


async def test_with_the_log_off_none_of_it_is_stored(location, save):
    said = [event(event_id="m", attachments=[PLAN]), reaction("m", "partyparrot")]
    async with open_directory(location) as directory:
        assert (await directory.ingest(*said)).accepted == 2
        await import_path(directory, save([each | {"container_id": "c2"} for each in said]))
        everything = str(await directory.tables())
        assert "partyparrot" not in everything and "plan.pdf" not in everything


async def test_an_undo_leaves_what_came_another_way_as_it_came_then(directory, save):
    said, liked = event(event_id="m"), reaction("m")
    await directory.ingest(said)
    first = await import_path(directory, save([said | {"attachments": [PLAN]}, liked, reaction("m", "🎉")]))
    second = await import_path(directory, save([said | {"attachments": [{"name": "b"}]}, liked | {"emoji": "👀"}]))
    assert await details(directory) == {"m": {"files": SHOWN, "reactions": {"👍": 1, "🎉": 1}}}
    await directory.ingest(liked)
    await undo(directory, first)
    assert await details(directory) == {"m": {"files": [("b", None, None)], "reactions": {"👀": 1}}}
    await undo(directory, second)
    assert await details(directory) == {"m": {"reactions": {"👍": 1}}}


async def test_importing_again_adds_them_to_an_earlier_releases_log_and_can_be_undone(directory, save):
    said = [event(event_id="m"), event(event_id="r")]
    await directory.ingest(*said)
    await make_it_the_opening_balance(directory)
    report = await import_path(directory, save([said[0] | {"attachments": [PLAN]}, said[1] | {"replyToEventId": "m"}]))
    assert (report.accepted, await details(directory)) == (0, {"m": {"files": SHOWN}, "r": {"answers": "m"}})
    await undo(directory, report)
    assert await stored(directory) == 0


async def test_erasure_reaches_them_and_an_export_lists_them(directory):
    said = [event(event_id="ada's"), event(event_id="bob's", sender_id="bob", attachments=[PLAN])]
    said += [reaction("ada's", "bobs_emoji", sender_id="bob"), reaction("ada's", "adas_emoji")]
    await directory.ingest(*said, reaction("bob's", "adas_other"))
    bob = await directory.person_id("bob")
    held = str(await directory.one("query($p: ID!) { exportPerson(person: $p) }", p=bob))
    assert "plan.pdf" in held and "bobs_emoji" in held and "adas_" not in held
    await directory.do("erasePerson", person=bob)
    await directory.ingest(*said)
    assert (await details(directory), await stored(directory)) == ({"ada's": {"reactions": {"adas_emoji": 1}}}, 1)


async def test_a_reaction_goes_with_the_return_that_let_it_in(directory, save):
    await directory.ingest(event(event_id="m"), event(sender_id="bob"))
    await directory.do("erasePerson", person=await directory.person_id("bob"))
    later = times.now() + 60_000
    report = await import_path(directory, save([event(sender_id="bob", timestamp=later)]))
    await directory.ingest(reaction("m", sender_id="bob", timestamp=later + 1))
    assert await reactions(directory) == {"👍": 1}
    await undo(directory, report)
    assert await stored(directory) == 0


@pytest.mark.parametrize("place", [("c1",), ("c1", "t")])
async def test_forgetting_a_place_reaches_them(directory, place):
    said = [event(event_id="m", thread_id="t", attachments=[PLAN]), reaction("m"), reaction("lost", thread_id="t")]
    await directory.ingest(*said, event(container_id="c2", event_id="kept", attachments=[PLAN]))
    node = (ids.thread_node if len(place) > 1 else ids.container_node)("telegram", "default", *place)
    await directory.do("forgetPlace", place=node)
    await directory.ingest(*said)
    assert (await details(directory), await stored(directory)) == ({"kept": {"files": SHOWN}}, 1)


async def test_a_deleted_message_keeps_only_what_it_answers(directory):
    said = [event(event_id="m"), event(event_id="r", reply_to_event_id="m", attachments=[PLAN]), reaction("r")]
    await directory.ingest(*said)
    await directory.do("deleteMessage", ref={"platform": "telegram", "containerId": "c1", "eventId": "r"})
    await directory.ingest(*said)
    assert (await details(directory), await stored(directory)) == ({"r": {"answers": "m"}}, 1)


async def test_they_are_pruned_with_their_messages(location):
    old = [event(event_id="m", attachments=[PLAN]), reaction("m", timestamp=times.now()), reaction("never came")]
    async with open_directory(location, keep_messages=True) as directory:
        await directory.ingest(*old, event(event_id="new", attachments=[PLAN], timestamp=times.now()))
        await tidy(directory.db, Retention(messages=30))
        assert (await details(directory), await stored(directory)) == ({"new": {"files": SHOWN}}, 1)
    async with open_directory(location, keep_messages=True, message_days=30) as directory:
        await directory.ingest(old[0], old[2])
        assert await stored(directory) == 1


async def test_a_bound_token_sees_what_a_message_answers_only_if_it_sees_that(directory):
    await directory.ingest(
        event(event_id="secret", sender_id="bob", thread_id="t", thread_is_private=True, attachments=[PLAN]),
        event(event_id="r", reply_to_event_id="secret"),
    )
    assert await details(await as_person(directory, "ada")) == {}
    assert await details(await as_person(directory, "bob")) == {"secret": {"files": SHOWN}, "r": {"answers": "secret"}}


async def test_no_url_is_kept_and_a_message_shows_at_most_100_emoji(directory):
    link = "https://files.example/a?token=1"
    await directory.ingest(event(event_id="m", attachments=[{"name": link, "url": link}, {"name": "n" * 300}]))
    await directory.ingest(*(reaction("m", f"e{n}") for n in range(101)), reaction("m", link))
    [found] = (await details(directory)).values()
    assert (len(found["reactions"]), [name for name, *_ in found["files"]]) == (100, [None, "n" * 255])
    assert "files.example" not in str(await directory.tables())


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        (reaction(None), "reply_to_event_id is missing"),
        (reaction("m", " "), "emoji is missing"),
        (reaction("m", sender_id="unknown"), "sender_id is missing"),
        (reaction("m", container_id=None), "container_id is missing"),
        (reaction("m", "x" * 101), "emoji is longer than 100"),
        (reaction("m", ["👍"]), "emoji must be text"),
        (event(attachments="a.png"), "attachments must be a list of objects"),
        (event(attachments=["a.png"]), "attachments must be a list of objects"),
        (event(attachments=[{}] * 101), "attachments has more than 100"),
        (event(attachments=[{"name": 1}]), "name or media_type that is not text"),
        *((event(attachments=[{"bytes": n}]), "not a whole number") for n in (-1, 10**400, True, "a", float("nan"))),
    ],
)
def test_bad_input_is_refused_with_its_cause(record, cause):
    with pytest.raises(Invalid, match=cause):
        parse_event(record, is_typed=True)


@pytest.mark.parametrize("theirs", [{"attachments": ["a.png"]}, {"emoji": {"id": 1}}, {"replyToEventId": ["m"]}])
def test_a_file_that_has_these_keys_in_a_shape_of_its_own_is_read_as_the_first_release_read_it(theirs):
    said = event()
    assert parse_event(said | theirs) == parse_event(said)
    with pytest.raises(Invalid, match=next(iter(theirs))):
        parse_event(reaction("m") | theirs)
