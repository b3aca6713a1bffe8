"""DiscordChatExporter's files."""

import importlib

import pytest

from tests.support import exports
from tests.support.imports import imported, read
from tests.support.paths import ROOT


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


KINDS = {0: "Default", 19: "Reply", 20: "20", 23: "23", 7: "GuildMemberJoin", 1: "RecipientAdd", 2: "RecipientRemove"}
KINDS |= {4: "ChannelNameChange", 6: "ChannelPinnedMessage"}
CHANNELS = {
    "channel": {"id": "20", "type": 0},
    "private thread": {"id": "100", "type": 12, "parent_id": "20"},
    "group": {"id": "30", "type": 3},
}


@pytest.mark.filterwarnings("ignore:.*audioop:DeprecationWarning")
@pytest.mark.parametrize("where", CHANNELS)
def test_the_listener_gives_the_same_events_as_an_export(save, monkeypatch, where):
    monkeypatch.syspath_prepend(ROOT / "examples")
    discord, listener = map(importlib.import_module, ("discord", "discord_listener"))
    state, about = listener.client._connection, CHANNELS[where] | {"name": "Talk"}
    guild = discord.Guild(data={"id": "10", "name": "Server"}, state=state)
    if where == "group":
        channel = discord.GroupChannel(me=discord.Object(1), state=state, data=about)
    elif where == "channel":
        channel = discord.TextChannel(state=state, guild=guild, data=about | {"position": 0})
    else:
        times = {"archived": False, "auto_archive_duration": 60, "archive_timestamp": "2024-01-01T00:00:00+00:00"}
        counts = {"owner_id": "1", "message_count": 0, "member_count": 0, "thread_metadata": times}
        channel = discord.Thread(guild=guild, state=state, data=about | counts)

    def user(user_id):
        return {"id": user_id, "username": f"user {user_id}", "discriminator": "0", "avatar": None}

    live, records = [], []
    for number, (kind, author) in enumerate([*((kind, "1") for kind in KINDS), (0, "456226577798135808")], start=100):
        said = {"id": str(number), "content": "Changed the channel name: Talk"}
        data = said | {"type": kind, "author": user(author), "mentions": [user("2")]}
        live += listener.events_of(message := discord.Message(state=state, channel=channel, data=data))
        said |= {"type": KINDS[kind], "timestamp": message.created_at.isoformat()}
        records.append(said | {"author": {"id": author}, "mentions": [{"id": "2"}]})
    heading = {"guild": {"id": "0" if where == "group" else "10"}, "channel": about | {"categoryId": "20"}}

    def gist(e):
        key = (e.account_id, e.container_id, e.event_id)
        return key, e.timestamp, e.kind, e.space_id, e.container_kind, e.thread_id, e.thread_is_private, e.sender

    exported = read(save(heading | {"messages": records}))[: len(live)]
    assert len(exported) == len(KINDS) + (where == "private thread")
    assert list(map(gist, read(save(live)))) == list(map(gist, exported))
    assert [event.sender and event.sender.sender_id for event in exported if event.kind == "message"] == [*"1111", None]
