"""What each source tells of selves, handles, status, privacy and topics."""

import pytest
from msgspec.structs import replace

from tests.support import exports, payloads
from tests.support.imports import import_path, message_counts, read, senders
from tests.support.mail import letter, mailbox
from tests.support.payloads import slack
from whoswhere.workflows.payloads import take_payload


async def deliver(directory, platform, *updates):
    for update in updates:
        await take_payload(directory.services.ingestor, platform, "default", update)


async def selves(directory):
    return [
        each["senderId"]
        for account in await directory.one("{ accounts { selves { senderId } } }")
        for each in account["selves"]
    ]


async def containers(directory, fields="status"):
    found = await directory.nodes(f"{{ containers {{ nodes {{ containerId {fields} }} }} }}")
    return {key: rest[0] if len(rest) == 1 else tuple(rest) for key, *rest in map(dict.values, found)}


async def test_a_slack_export(directory, tmp_path):
    files = exports.slack_files() | {"groups.json": [{"id": "G1", "name": "hr", "topic": {"value": "Pay"}}]}
    files["channels.json"][1]["is_archived"] = files["users.json"][1]["deleted"] = True
    files["users.json"].append(
        {"id": "U5", "team_id": "T1", "name": "app", "is_bot": True, "profile": {"bot_id": "B1"}}
    )
    await import_path(directory, exports.zipped(tmp_path, files))
    assert await containers(directory, "status isPrivate topic label") == {
        "C1": ("ACTIVE", False, None, "café"),
        "C2": ("ARCHIVED", False, None, "no-folder"),
        "G1": ("ACTIVE", True, "Pay", "hr"),
        "D1": ("ACTIVE", True, None, "Ada and lurker"),
    }
    found = {who: rest for who, *rest in await senders(directory, "senderId handle isActive")}
    assert (found["U1"], found["U2"], found["W7"]) == (["ada", True], ["lurker", False], ["Out", True])
    assert await directory.person_id("slack:B1") == await directory.person_id("slack:U5")


async def test_a_grid_export_makes_one_person_of_each_user(directory, tmp_path):
    files = {"org_users.json": [{"id": "W1", "name": "ada"}]}
    for team in ("T1", "T2"):
        files[f"teams/{team}/channels.json"] = [{"id": f"C{team}", "name": "general"}]
        files[f"teams/{team}/general/2020-09-13.json"] = [
            {"ts": f"1600000001.{n}", "user": f"W{n}", "team": team} for n in (1, 2)
        ]
    await import_path(directory, exports.zipped(tmp_path, files))
    assert await directory.nodes("{ people { nodes { messageCount } } }") == [{"messageCount": 2}] * 2


@pytest.mark.parametrize(
    ("change", "status"),
    [
        (slack(2, "channel_archive"), "ARCHIVED"),
        (slack(2, "group_deleted"), "DELETED"),
        (slack(2, "channel_left"), "UNREACHABLE"),
        (slack(2, "member_left_channel", user="U9"), "UNREACHABLE"),
        (slack(2, "member_left_channel"), "ACTIVE"),
        (slack(2, "app_uninstalled"), "UNREACHABLE"),
    ],
    ids=lambda given: given if isinstance(given, str) else given["event"]["type"],
)
async def test_slack_live(directory, change, status):
    installed = {"authorizations": [{"team_id": "T1", "user_id": "U9", "is_bot": True}]}
    topic = slack(1, subtype="channel_topic", topic="Domes", channel_type="group")
    await deliver(directory, "slack", *(each | installed for each in (slack(0, user="U9"), topic, change)))
    assert (await containers(directory, "status isPrivate topic"), await selves(directory)) == (
        {"C1": (status, True, "Domes")},
        ["U9"],
    )
    await deliver(directory, "slack", slack(3))
    assert await containers(directory) == {"C1": "DELETED" if status == "DELETED" else "ACTIVE"}


async def test_telegram_live(directory):
    def our_standing(second, was, now):
        members = {
            f"{when}_chat_member": {"status": status, "user": {"id": 9}}
            for when, status in (("old", was), ("new", now))
        }
        return {
            "my_chat_member": {
                "date": 1_600_000_000 + second,
                "chat": {"id": 5, "type": "private"},
                "from": payloads.ADA,
                **members,
            }
        }

    await deliver(directory, "telegram", our_standing(1, "member", "kicked"))
    assert (await containers(directory), await selves(directory)) == ({"5": "UNREACHABLE"}, ["9"])
    await deliver(directory, "telegram", our_standing(2, "kicked", "member"))
    assert await containers(directory) == {"5": "ACTIVE"}


async def test_a_telegram_account_s_export(directory, save):
    await import_path(
        directory, save(exports.TELEGRAM_ACCOUNT | {"personal_information": {"user_id": 5, "username": "@ada"}})
    )
    assert (await selves(directory), (await containers(directory))["-9"]) == (["5"], "UNREACHABLE")
    assert await directory.identity("5", "handle") == {"handle": "ada"}


DISCORD_DM = exports.DISCORD_GROUP | {
    "channel": {"id": "31", "type": "DirectTextChat", "name": "bo"},
    "messages": [
        exports.DISCORD_CHANNEL["messages"][0] | {"id": n, "author": {"id": n, "name": name}}
        for n, name in (("1", "kim"), ("2", "bo"))
    ],
}
FROM_US = {
    "one telegram chat": (exports.TELEGRAM_ACCOUNT["chats"]["list"][1], "5"),
    "discord dm": (DISCORD_DM, "1"),
    "delivered mail": (mailbox(letter(1, To="Bo@x.org", Delivered_To="bo@x.org")), "bo@x.org"),
    "sent mail": (mailbox(letter(1, To="bo@x.org", X_Gmail_Labels="Opened,Sent")), "kim@example.org"),
    "nanoclaw": (
        exports.database_bytes(
            {
                "chats(jid)": [],
                "messages(id, chat_jid, sender, timestamp, is_from_me)": [
                    ("m", "1@g.us", "7", "2024-01-01T10:00:00Z", 1)
                ],
            }
        ),
        "7",
    ),
}


@pytest.mark.parametrize("source", FROM_US)
async def test_whose_export_it_is_is_learnt_even_where_its_messages_were_counted_before(directory, save, source):
    content, own = FROM_US[source]
    earlier = [event for event in read(save(content)) if event.kind == "message"]
    await directory.services.ingestor.ingest([replace(event, sender_handle=None) for event in earlier])
    await import_path(directory, save(content))
    assert (await selves(directory), sum(await message_counts(directory))) == ([own], len(earlier))
    assert source != "discord dm" or await senders(directory, "handle") == ["bo", "kim"]


async def test_a_username_that_is_given_up_and_a_topic_that_is_cleared_are_gone(directory):
    for second, user in enumerate([payloads.ADA | {"username": "ada_l"}, payloads.ADA]):
        await deliver(directory, "telegram", payloads.telegram(second, second, text="Hi", **{"from": user}))
        await deliver(directory, "slack", slack(second, subtype="channel_topic", topic="" if second else "Domes"))
    assert await directory.identity("5", "handle mention") == {
        "handle": None,
        "mention": '<a href="tg://user?id=5">Ada</a>',
    }
    assert await directory.one('{ search(text: "ada_l") { isFormerName } }') == [{"isFormerName": True}]
    assert (await containers(directory, "topic"))["C1"] is None
