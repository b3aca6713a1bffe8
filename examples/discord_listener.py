"""A discord.py bot that tells whoswhere what it sees. It needs no privileged intent, and sends no message text.

pip install discord.py
DISCORD_TOKEN=... WHOSWHERE_TOKEN=... python examples/discord_listener.py
"""

import asyncio
import os
from uuid import uuid4

import discord
from discord import MessageType
from send_events import send

MESSAGES = (MessageType.default, MessageType.reply, MessageType.chat_input_command, MessageType.context_menu_command)
EVERY_DELETED_USER = 456226577798135808

client = discord.Client(intents=discord.Intents.default())


def place(channel) -> dict:
    fields = {"platform": "discord"}
    if isinstance(channel, discord.Thread):
        fields |= {"thread_id": channel.id, "thread_name": channel.name, "container_id": channel.parent_id}
        fields["container_name"] = channel.parent and channel.parent.name
        fields["thread_is_private"] = channel.is_private() or None
    else:
        fields |= {"container_id": channel.id, "container_name": getattr(channel, "name", None)}
        fields["container_topic"] = getattr(channel, "topic", None)
    if guild := getattr(channel, "guild", None):
        return fields | {"container_kind": "channel", "space_id": guild.id, "space_name": guild.name}
    return fields | {"container_kind": "group" if isinstance(channel, discord.GroupChannel) else "dm"}


def sender(user) -> dict:
    if user.id == EVERY_DELETED_USER:
        return {}
    return {
        "sender_id": user.id,
        "sender_name": user.display_name,
        "sender_handle": None if user.bot and user.discriminator == "0000" else user.name,  # a webhook takes any name
        "sender_other_names": [user.global_name],
        "sender_is_self": user == client.user or None,
        "sender_is_bot": user.bot,
        "avatar_url": user.display_avatar.url,
    }


def events_of(message: discord.Message) -> list[dict]:
    """The same as an export gives for it."""
    happened = place(message.channel) | {"event_id": message.id, "timestamp": message.created_at.isoformat()}
    if message.type in MESSAGES:
        said = happened | sender(message.author)
        if message.id != said.get("thread_id"):
            return [said]
        # A thread's first message counts for its channel.
        return [said | {"thread_id": None}, said | {"event_id": f"started:{message.id}", "kind": "observation"}]
    if message.type is MessageType.new_member:
        return [happened | sender(message.author) | {"kind": "join"}]
    if message.type in (MessageType.recipient_add, MessageType.recipient_remove) and message.mentions:
        member = message.mentions[0]
        departure = "leave" if member.id == message.author.id else "kick"
        return [
            happened | sender(member) | {"kind": "join" if message.type is MessageType.recipient_add else departure}
        ]
    return [happened | {"kind": "observation"}] if message.type is MessageType.channel_name_change else []


@client.event
async def on_message(message: discord.Message) -> None:
    if events := events_of(message):
        await asyncio.to_thread(send, events)


async def observe(fields: dict) -> None:
    now = discord.utils.utcnow().isoformat()
    await asyncio.to_thread(send, [fields | {"kind": "observation", "event_id": f"seen:{uuid4()}", "timestamp": now}])


@client.event
async def on_guild_channel_update(before, after) -> None:
    if place(before) != place(after) and not isinstance(after, discord.CategoryChannel):
        await observe(place(after))


@client.event
async def on_guild_channel_delete(channel) -> None:
    if not isinstance(channel, discord.CategoryChannel):
        await observe(place(channel) | {"container_status": "deleted"})


@client.event
async def on_thread_update(before: discord.Thread, after: discord.Thread) -> None:
    """Writing in an archived thread opens it again, unless it is locked."""
    await observe(place(after) | {"thread_status": "archived" if after.locked else "active"})


@client.event
async def on_thread_delete(thread: discord.Thread) -> None:
    await observe(place(thread) | {"thread_status": "deleted"})


@client.event
async def on_guild_join(guild: discord.Guild) -> None:
    await observe({"platform": "discord", "space_id": guild.id, "space_name": guild.name, "space_status": "active"})


@client.event
async def on_guild_remove(guild: discord.Guild) -> None:
    await observe({"platform": "discord", "space_id": guild.id, "space_status": "unreachable"})


if __name__ == "__main__":
    client.run(os.environ["DISCORD_TOKEN"])
