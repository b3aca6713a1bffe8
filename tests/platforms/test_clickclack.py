"""ClickClack's database."""

from tests.support import exports
from tests.support.imports import contents, imported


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
