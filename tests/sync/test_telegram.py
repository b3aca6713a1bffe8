"""Refreshing Telegram's chats, and polling."""

import pytest

from tests.support import payloads
from tests.support.events import event
from tests.support.standins.outside import crabline
from tests.support.standins.telegram import refusal
from tests.support.syncing import containers, following, present, sync, until, writes_nothing

GROUP = {"id": -1001, "type": "supergroup", "title": "Ops", "description": "Nights"}


async def test_the_chats_that_are_known_are_refreshed(directory, telegram):
    await directory.ingest(
        *(event(container_id="-1001", sender_id=user) for user in "567"),
        *(event(container_id=chat, sender_id="5") for chat in ("-2", "-3", "-4")),
        event(container_id="5", container_kind="dm", sender_id="5"),
    )
    telegram.statuses = {99: "administrator", 8: "administrator", 6: "left", 7: "kicked"}
    telegram.chats = {
        "-1001": GROUP,
        "-1002": GROUP | {"id": -1002, "title": "Grown"},
        "-2": refusal(400, "Bad Request: group chat was upgraded to a supergroup chat", migrate_to_chat_id=-1002),
        "-3": refusal(403, "Forbidden: bot was kicked from the group chat"),
        "5": {"id": 5, "type": "private", "first_name": "User", "last_name": "5"},
    }
    telegram.fail("getChat", *refusal(429, "Too Many Requests", retry_after=0), times=2)
    assert await sync(directory, telegram) == []
    found = await containers(directory)
    assert found["-1001"]["members"] == {"5": "PRESENT", "6": "LEFT", "7": "BANNED", "8": "PRESENT", "99": "PRESENT"}
    assert (found["-1001"]["name"], found["-1001"]["topic"], found["-1002"]["name"]) == ("Ops", "Nights", "Grown")
    assert [found[chat]["status"] for chat in ("-2", "-3", "-4", "5")] == ["MOVED", "UNREACHABLE", "ACTIVE", "ACTIVE"]
    await writes_nothing(directory, sync(directory, telegram))


async def test_an_erased_admin_does_not_come_back(directory, telegram):
    await directory.ingest(event(container_id="-1001", sender_id="5"))
    telegram.chats, telegram.statuses = {"-1001": GROUP}, {99: "administrator", 5: "administrator"}
    await sync(directory, telegram)
    await directory.do("erasePerson", person=await directory.person_id("5"))
    await writes_nothing(directory, sync(directory, telegram))
    assert "User 5" not in repr(await directory.tables())


async def test_a_bot_that_is_no_admin_takes_nobody_to_have_left(directory, telegram):
    await directory.ingest(event(container_id="-1001", sender_id="5"))
    telegram.chats, telegram.statuses = {"-1001": GROUP}, {5: "left"}
    await sync(directory, telegram)
    assert await present(directory, "-1001") == ["5", "99"]


async def test_polling_confirms_only_what_is_stored_and_stops_for_another_poller(directory, telegram):
    async with following(directory, "telegram", telegram.url, telegram.TOKEN) as (running, task):
        telegram.updates.append(payloads.telegram(1, 1, text="Hello") | {"update_id": 7})
        await until(lambda: telegram.asked("getUpdates")[-1].get("offset"), 8)
        assert await present(directory, str(payloads.FORUM["id"])) == ["5"]
        telegram.fail("getUpdates", *refusal(409, "Conflict: terminated by other getUpdates request"))
        await until(task.done)
        assert running.problems[0].startswith("Another program is polling this bot")
        assert not any("allowed_updates" in given for given in telegram.asked("getUpdates"))


async def test_following_outlasts_a_proxy_that_has_lost_its_server(directory, telegram):
    async with following(directory, "telegram", telegram.url, telegram.TOKEN) as (_, task):
        telegram.fail("", 404, "404 page not found", times=8)
        telegram.updates.append(payloads.telegram(1, 1, text="Hello") | {"update_id": 7})
        await until(lambda: task.done() or len(telegram.asked("getWebhookInfo")) == 2)
        assert not task.done()
        await until(lambda: present(directory, str(payloads.FORUM["id"])), ["5"])


async def test_an_update_that_cannot_be_confirmed_is_not_asked_for_without_a_pause(directory, telegram):
    async with following(directory, "telegram", telegram.url, telegram.TOKEN, told=(told := [])):
        telegram.fail("getUpdates", 200, {"ok": True, "result": [{}]})
        await until(lambda: bool(told) or len(telegram.asked("getUpdates")) > 50)
        assert "not of the documented shape. Trying again" in "".join(told)


@pytest.mark.parametrize(
    ("method", "reply"),
    [
        ("getMe", (200, {"ok": True, "result": {}})),
        ("getChat", (200, {"ok": True, "result": GROUP | {"id": -1002}})),
        ("getChat", refusal(400, "Bad Request: upgraded", migrate_to_chat_id=-2)),
        ("getChatMember", (200, {"ok": True, "result": {}})),
    ],
)
async def test_a_strange_answer_is_told_of_and_changes_no_chat(directory, telegram, method, reply):
    await directory.ingest(event(container_id="-2", container_kind="group", sender_id="5"))
    telegram.chats = {"-2": GROUP | {"id": -2, "type": "group"}}
    await sync(directory, telegram)
    before = await containers(directory)
    telegram.fail(method, *reply)
    assert await sync(directory, telegram)
    assert await containers(directory) == before


async def test_a_bot_with_a_webhook_is_not_polled(directory, telegram):
    telegram.webhook = "https://bot.example/hook"
    async with following(directory, "telegram", telegram.url, telegram.TOKEN) as (running, _):
        assert running.problems[0].startswith("This bot has a webhook")
        assert {name.rpartition("/")[2] for name, _ in telegram.calls} == {"getMe", "getWebhookInfo"}


@pytest.mark.slow
async def test_polling_crabline(directory, tmp_path):
    with crabline(tmp_path, "telegram") as platform:
        platform.receive(chatId="-1001234567890", fromId=5, text="Before")
        async with following(directory, "telegram", platform.url, platform.token):
            platform.receive(chatId="-1001234567890", fromId=6, text="After")
            await until(lambda: present(directory, "-1001234567890"), ["5", "6"])
