"""A Slack root and its replies, and a message and its edits, in every order."""

from itertools import permutations

import pytest

from tests.support.directory import open_directory
from tests.support.payloads import slack, telegram
from whoswhere.model import times
from whoswhere.workflows import housekeeping, integrity
from whoswhere.workflows.payloads import take_payload

ROOT = "1600000001.000100"
SEEN = """{ containers { nodes { messageCount messages { nodes { text editedAt } }
  threads { nodes { messageCount firstSeen participants { totalCount } messages { nodes { text editedAt } } } } } } }"""


def edit(second, text):
    return slack(second, subtype="message_changed", message={"ts": ROOT, "user": "U1", "text": text})


async def seen_after(location, payloads, platform="slack"):
    async with open_directory(location, keep_messages=True) as directory:
        for payload in payloads:
            await take_payload(directory.services.ingestor, platform, "default", payload)
        assert await integrity.problems(directory.db) == []
        assert await directory.db.value("SELECT COUNT(*) FROM early_edits") == 0
        [container] = await directory.nodes(SEEN)
        return container


async def test_a_root_is_in_its_thread_whichever_comes_first(new_location):
    for order in permutations(
        [slack(1, text="root"), slack(2, user="U2", thread_ts=ROOT, text="reply"), edit(3, "Root")]
    ):
        container = await seen_after(new_location(), order)
        [thread] = container["threads"]["nodes"]
        assert (container["messageCount"], container["messages"]["nodes"]) == (2, [])
        assert (thread["messageCount"], thread["participants"]["totalCount"]) == (2, 2)
        assert thread["firstSeen"] == "2020-09-13T12:26:41.000Z"
        assert {each["text"]: bool(each["editedAt"]) for each in thread["messages"]["nodes"]} == {
            "Root": True,
            "reply": False,
        }


async def test_the_latest_edit_stands_even_if_it_comes_before_its_message(new_location):
    for order in permutations([slack(1, text="first"), edit(2, "second"), edit(3, "third")]):
        assert (await seen_after(new_location(), order))["messages"]["nodes"] == [
            {"text": "third", "editedAt": "2020-09-13T12:26:43.000Z"}
        ]


async def test_so_does_telegram_s(location):
    sent = telegram(1, 1, text="first")
    edited = {"edited_message": sent["message"] | {"text": "second", "edit_date": 1_600_000_009}}
    assert (await seen_after(location, [edited, sent], "telegram"))["messages"]["nodes"][0]["text"] == "second"


@pytest.mark.parametrize(
    "why", ["the log is off", "deleted", "erased before", "erased after", "too old", "never claimed"]
)
async def test_an_early_edit_is_content_like_any_other(location, clock, why):
    async with open_directory(location, keep_messages=why != "the log is off") as directory:

        async def deliver(callback):
            await take_payload(directory.services.ingestor, "slack", "default", callback)

        await deliver(slack(9))
        if why == "erased before":
            await directory.do("erasePerson", person=await directory.person_id("slack:U1"))
        await deliver(edit(2, "a confidence"))
        if why == "erased after":
            await directory.do("erasePerson", person=await directory.person_id("slack:U1"))
        elif why == "deleted":
            await deliver(slack(3, subtype="message_deleted", deleted_ts=ROOT))
        elif why == "too old":
            await housekeeping.tidy(directory.db, housekeeping.Retention(messages=30))
        elif why == "never claimed":
            clock(8 * times.DAY)
            await housekeeping.tidy(directory.db, housekeeping.Retention())
        assert "confidence" not in str(await directory.tables())
