"""Telegram Desktop's export."""

from tests.support import exports
from tests.support.imports import contents, import_path, imported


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
