"""Telegram Desktop's export."""

from itertools import product

import pytest

from tests.support import exports, payloads
from tests.support.events import event
from tests.support.imports import contents, import_path, imported, message_counts, read
from tests.support.journal import make_it_the_opening_balance
from whoswhere.workflows.payloads import take_payload


async def test_telegram(directory, save):
    path = save(exports.TELEGRAM_ACCOUNT)
    found = await imported(directory, path, timezone="Europe/Paris")
    forum = found["-1000000000077"]
    assert (forum["is"], forum["names"]) == (("GROUP", "Forum", 4), ["Old group", "Zebra", "Forum"])
    assert (forum["threads"], set(forum["members"])) == ([("4", "Plans", 2)], {"5", "6", "-1000000000088"})
    assert (found["6"]["is"], found["-9"]["is"]) == (("DM", "Bob", 1), ("GROUP", "Left", 1))
    assert (forum["lastMessageAt"], found["6"]["lastMessageAt"]) == (
        "2020-09-13T12:26:48.000Z",
        "2020-06-01T10:00:00.000Z",
    )
    assert "UTC was assumed" in (await import_path(directory, path, account_id="other")).notices[0]
    assert "See this" in contents(path)


def chat(*records, **about):
    return {"name": "Choir", "type": "private_supergroup", "id": 77, **about, "messages": records}


def said(number, **fields):
    return {"id": number, "type": "message", "date_unixtime": str(1_600_000_000 + number), "from_id": "user5", **fields}


def test_only_those_who_add_or_remove_themselves_are_known(save):
    acted = {"type": "service", "actor": "Kim", "actor_id": "user5"}
    records = [
        said(number, **acted, action=action, members=members)
        for number, (action, members) in enumerate(product(["invite_members", "remove_members"], [["Kim"], ["Bo"]]))
    ]
    assert [(each.kind, each.sender.sender_id) for each in read(save(chat(*records)))[:-2]] == [
        ("join", "5"),
        ("leave", "5"),
    ]


def test_a_rich_message_gives_its_words(save):
    def plain(text):
        return {"type": "plain", "text": text}

    blocks = [{"text": [plain("Sing "), {"type": "bold", "text": plain("up")}]}, {"items": [{"text": plain("Altos")}]}]
    assert contents(save(chat(said(1, rich_message={"blocks": blocks})))) == ["Sing up\nAltos"]


def test_a_reply_to_another_chat_is_in_no_topic(save):
    topic = said(1, type="service", action="topic_created", title="Bach")
    records = [topic, said(2, reply_to_message_id=1), said(3, reply_to_message_id=1, reply_to_peer_id="channel9")]
    assert [each.thread_id for each in read(save(chat(*records)))[1:3]] == ["1", None]


OF_2020 = {"id": 1, "type": "message", "date": "2020-11-05T10:00:00", "from_id": 2**32 + 5}


@pytest.mark.parametrize(
    ("export", "container", "sender"),
    [
        (chat(OF_2020, id=2**33 + 77), "-1000000000077", "5"),
        (chat(OF_2020 | {"from_id": 2**33 + 88}, id=2**33 + 77, type="private_group"), "-77", "-1000000000088"),
        (chat(OF_2020, id=2**32 + 5, type="personal_chat"), "5", "5"),
        (chat(OF_2020 | {"from_id": f"user{2**32 + 5}"}, id=2**32 + 5, type="personal_chat"), *[str(2**32 + 5)] * 2),
        (chat(OF_2020 | said(1, from_id=2**32 + 5), id=2**32 + 5, type="personal_chat"), *[str(2**32 + 5)] * 2),
    ],
)
def test_ids_are_shifted_back_only_in_exports_that_shifted_them(save, export, container, sender):
    found = read(save(export))
    assert ({each.container_id for each in found}, found[0].sender.sender_id) == ({container}, sender)


async def test_what_the_first_release_stored_under_a_shifted_id_is_not_counted_again(directory, save):
    await directory.ingest(event(event_id="1", container_id=str(-(10**12 + 2**33 + 77))))
    await make_it_the_opening_balance(directory)
    await import_path(directory, save(chat(OF_2020, id=2**33 + 77)))
    assert sum(await message_counts(directory)) == 1


async def test_a_business_has_chats_of_its_own_and_a_direct_topic_is_a_thread(directory):
    private = {"id": 5, "type": "private"}
    own = payloads.telegram(7, 1, private, text="to the bot")
    for update in (
        own,
        {"business_message": own["message"] | {"business_connection_id": "shop"}},
        payloads.telegram(8, 2, text="hello", direct_messages_topic={"topic_id": 5}),
    ):
        await take_payload(directory.services.ingestor, "telegram", "default", update)
    found = await directory.nodes("{ recentTargets { nodes { accountId containerId ... on Thread { threadId } } } }")
    assert {tuple(node.values()) for node in found} == {
        ("default", "5"),
        ("shop", "5"),
        ("default", "-1000000000077"),
        ("default", "-1000000000077", "5"),
    }
