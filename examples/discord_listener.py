"""A discord.py bot that tells whoswhere what it sees. It needs no privileged intent, and sends no message text.

pip install discord.py
DISCORD_TOKEN=... WHOSWHERE_TOKEN=... python examples/discord_listener.py
"""

import asyncio
import os

import discord
from send_events import send

client = discord.Client(intents=discord.Intents.default())


def place(channel) -> dict:
    fields = {"platform": "discord"}
    if isinstance(channel, discord.Thread):
        fields |= {"thread_id": channel.id, "thread_name": channel.name, "container_id": channel.parent_id}
        fields["container_name"] = channel.parent and channel.parent.name
        fields["thread_is_private"] = channel.is_private()
    else:
        fields |= {"container_id": channel.id, "container_name": getattr(channel, "name", None)}
    if guild := getattr(channel, "guild", None):
        return fields | {"container_kind": "channel", "space_id": guild.id, "space_name": guild.name}
    return fields | {"container_kind": "dm"}


@client.event
async def on_message(message: discord.Message) -> None:
    if message.type not in (discord.MessageType.default, discord.MessageType.reply):
        return
    author = message.author
    event = place(message.channel) | {"event_id": message.id, "timestamp": message.created_at.isoformat()}
    event |= {"sender_id": author.id, "sender_name": author.display_name, "sender_is_bot": author.bot}
    if message.id == message.channel.id:  # a thread's first message counts for its channel, as in an export
        event.pop("thread_id", None)
    await asyncio.to_thread(send, [event | {"avatar_url": author.display_avatar.url}])


@client.event
async def on_guild_channel_update(before, after) -> None:
    if before.name != after.name and not isinstance(after, discord.CategoryChannel):
        now = discord.utils.utcnow().isoformat()
        renamed = {"kind": "observation", "event_id": f"renamed:{after.id}:{now}", "timestamp": now}
        await asyncio.to_thread(send, [place(after) | renamed])


@client.event
async def on_thread_update(before: discord.Thread, after: discord.Thread) -> None:
    await on_guild_channel_update(before, after)


if __name__ == "__main__":
    client.run(os.environ["DISCORD_TOKEN"])
