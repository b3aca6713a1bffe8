from tests.support.directory import as_person, open_directory
from tests.support.events import T0, event
from tests.support.payloads import FORUM, SECRETS, slack, telegram, to_slack, to_telegram
from tests.support.processes import Server
from whoswhere.model import times
from whoswhere.workflows.housekeeping import Retention, tidy

LISTS = """{ containers { nodes { messageCount messages { nodes { seq text } }
  threads { nodes { messages { nodes { seq text } } } } } } }"""
FIND = "query($text: String!) { searchMessages(text: $text) { nodes { text } } }"


async def lists(directory):
    [container] = await directory.nodes(LISTS)
    each = [container, *container["threads"]["nodes"]]
    return container["messageCount"], *([tuple(m.values()) for m in target["messages"]["nodes"]] for target in each)


def named(message):
    return {"platform": "telegram", "containerId": "c1", "eventId": message["event_id"]}


async def test_turning_it_on_fills_it_in_and_brings_back_nothing_erased_or_deleted(location):
    events = [
        event(content="one"),
        event(content="in a thread", thread_id="t"),
        event(content="bob's", sender_id="bob"),
    ]
    events += [event(content="older, but later to arrive", timestamp=T0), event(kind="join", content="no message")]
    async with open_directory(location) as directory:
        await directory.ingest(*events)
        assert await lists(directory) == (4, [], [])
    async with open_directory(location, keep_messages=True) as directory:
        await directory.ingest(*events, *events)
        assert await lists(directory) == (
            4,
            [(3, "older, but later to arrive"), (2, "bob's"), (1, "one")],
            [(1, "in a thread")],
        )
        await directory.do("deleteMessage", ref=named(events[0]))
        await directory.do("editMessage", ref=named(events[3]), text="edited")
        assert (await directory.attempt("editMessage", ref=named(events[0]), text="x"))["userErrors"][0][
            "code"
        ] == "CONFLICT"
        await directory.do("erasePerson", person=await directory.person_id("bob"))
        await directory.ingest(*events)
        assert await lists(directory) == (4, [(3, "edited"), (1, None)], [(1, "in a thread")])


async def test_retention_and_a_seq_that_is_never_reused(location):
    async with open_directory(location, keep_messages=True) as directory:
        await directory.ingest(old := event(content="old"))
        await tidy(directory.db, Retention(messages=30))
    async with open_directory(location, keep_messages=True, message_days=30) as directory:
        await directory.ingest(old, event(content="new", timestamp=times.now()))
        assert await lists(directory) == (2, [(2, "new")])


async def test_full_text_search_stems_and_has_no_operators(location):
    async with open_directory(location, keep_messages=True) as directory:

        async def found(text, viewer=directory):
            return [message["text"] for message in await viewer.nodes(FIND, text=text)]

        said = [event(content="We deployed twice"), event(content="Deploying now", container_id="c2", sender_id="bob")]
        await directory.ingest(*said, event(content="lunch"), event())
        assert await found("deploys") == ["Deploying now", "We deployed twice"]
        assert (
            await found('"twice deploy*')
            == await found("deploys", await as_person(directory, "ada"))
            == ["We deployed twice"]
        )
        for text in ("twice OR lunch", "text: lunch", "lun*", "NEAR(", "'", "", "\0", "!lunch & twice"):
            assert await found(text) == []
        await directory.do("editMessage", ref=named(said[0]), text="We rested")
        assert (await found("twice"), await found("resting")) == ([], ["We rested"])


def test_webhooks_edit_and_delete(tmp_path, location):
    def edit(second, ts, text):
        return slack(second, subtype="message_changed", message={"ts": ts, "text": text})

    first, second, third = (slack(n, channel_type="channel", text="said") for n in (1, 2, 3))
    ts = [each["event"]["ts"] for each in (first, second, third)]
    with Server(tmp_path, db=location, keep_messages=1, **SECRETS) as server:
        deleted_early = slack(9, subtype="message_deleted", deleted_ts=ts[1])
        for payload in (
            deleted_early,
            first,
            second,
            third,
            edit(8, ts[0], "latest"),
            edit(7, ts[0], "stale"),
            edit(8, ts[2], "said"),
        ):
            assert to_slack(server, payload).is_success
        to_telegram(server, telegram(1, 0, text="said"))
        to_telegram(
            server, {"edited_message": {"message_id": 1, "chat": FORUM, "edit_date": 1_600_000_005, "text": "mended"}}
        )
        found = server.one("{ containers { nodes { messages { nodes { text editedAt } } } } }")["nodes"]
    assert [[(m["text"], bool(m["editedAt"])) for m in container["messages"]["nodes"]] for container in found] == [
        [("said", False), (None, False), ("latest", True)],
        [("mended", True)],
    ]
