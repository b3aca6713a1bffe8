"""ClickClack's database."""

from tests.support import exports
from tests.support.imports import contents, figures, import_path, imported, senders


async def test_clickclack(directory, tmp_path):
    path = exports.database(tmp_path / "clickclack.db", exports.CLICKCLACK)
    found = await imported(directory, path)
    assert {key: node["is"] for key, node in found.items()} == {
        "c": ("CHANNEL", "general", 3),
        "d2": ("DM", None, 1),
        "d3": ("GROUP", None, 0),
    }
    assert (found["c"]["threads"], len(found["d3"]["members"])) == ([("m1", None, 2)], 3)
    assert await directory.identity("clickclack:ada", "email avatarUrl") == {
        "email": "ada@example.org",
        "avatarUrl": None,
    }
    assert contents(path) == ["root", "reply", "direct"]


async def test_bots_are_marked_and_their_working_is_no_message(directory, tmp_path):
    then, kinds = "2024-01-01T10:00:00Z", ("message", "agent_tool", "agent_commentary")
    tables = {
        "channels(id, workspace_id, created_at)": [("c", "w", then)],
        "users(id, kind, created_at)": [("helper", "bot", then), ("kim", "human", then)],
        "messages(id, workspace_id, channel_id, author_id, thread_root_id, kind, created_at)": [
            (kind, "w", "c", "helper", "message", kind, then) for kind in kinds
        ],
        "reactions(message_id)": [("message",)],
    }
    report = await import_path(directory, exports.database(tmp_path / "clickclack.db", tables))
    assert await senders(directory, "senderId isBot messageCount") == [("helper", True, 1), ("kim", False, 0)]
    assert (await figures(directory))["threads"] == 0
    assert [reason.split()[-1] for reason in report.records.skipped] == [*kinds[1:], "reactions"]
