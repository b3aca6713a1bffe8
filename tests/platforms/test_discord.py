"""DiscordChatExporter's files."""

import pytest

from tests.support import exports
from tests.support.imports import imported


@pytest.mark.parametrize("order", [1, -1])
async def test_discord(directory, save, order):
    files = [
        save(getattr(exports, f"DISCORD_{name}"), f"tree/{name}/x.json") for name in ("CHANNEL", "THREAD", "GROUP")
    ]
    found = await imported(directory, *files[::order], files[0].parent.parent)
    assert (found["10"]["is"], found["10"]["threads"]) == (("CHANNEL", "general", 4), [("21", "Idea", 1)])
    assert (found["10"]["space"], found["30"]["space"], found["30"]["members"]) == (
        {"name": "Server"},
        None,
        {"2": "LEFT"},
    )
    assert (await directory.identity("discord:9", "nameHistory { totalCount }"))["nameHistory"]["totalCount"] == 2
