"""A Discord message as a bot holds it, alone or in the gateway's dispatch."""

from collections.abc import Iterator
from typing import Any

from whoswhere.model.events import Correction
from whoswhere.model.fields import Fields, Guess
from whoswhere.platforms.connector import IS_A_THREAD
from whoswhere.platforms.discord import messages
from whoswhere.platforms.records import dig, text


def events(payload: Any) -> Iterator[Fields]:
    if text(payload, "t") in (None, "MESSAGE_CREATE") and text(message := _message(payload), "channel_id"):
        yield from messages.from_live(message, _place(message))


def corrections(payload: Any) -> Iterator[Correction]:
    message = _message(payload)
    return messages.edit(message, _place(message)["container_id"] or "")


def _message(payload: Any) -> Any:
    return dig(payload, "d") if text(payload, "t") else payload


def _place(message: Any) -> Fields:
    channel_id, guild_id = text(message, "channel_id"), text(message, "guild_id")
    kind = next(
        (each for each in (dig(message, "channel", "type"), dig(message, "channel_type")) if type(each) is int), None
    )
    place: Fields = {"platform": "discord", "space_id": guild_id, "container_id": channel_id, "container_kind": None}
    if kind in messages.THREAD_TYPES and (parent := text(message, "channel", "parent_id")):
        is_private = kind == messages.PRIVATE_THREAD or None
        return place | {"container_id": parent, "thread_id": channel_id, "thread_is_private": is_private}
    if kind in messages.KINDS:
        return place | {"container_kind": messages.KINDS[kind]}
    # Only the gateway's form of a message names its server, so one that names none need not be a DM.
    guess = {} if guild_id or kind is not None else {"container_kind": Guess("dm")}
    return place | guess | {IS_A_THREAD: kind in messages.THREAD_TYPES}
