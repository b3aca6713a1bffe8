"""Discord's replies, files and reactions, as an export and the API each write them."""

from collections.abc import Iterator
from typing import Any

from whoswhere.model.details import (
    Details,
    EmojiCount,
    Reacted,
    ReactionList,
    Recounted,
    attachment,
    details,
    emoji_count,
    emoji_of,
    reaction_list,
)
from whoswhere.model.fields import Fields
from whoswhere.model.senders import Sender
from whoswhere.platforms.records import dig, members, text

_REPLY = "19"  # Other messages have a reference too, such as one that is forwarded.


def of_message(record: Fields, read_at: int | None) -> Details | None:
    """`read_at` is when its reactions were as it has them. Only an export names those who reacted."""
    answered = text(record, "message_reference", "message_id") or text(record, "reference", "messageId")
    files = (
        attachment(
            text(file, "filename") or text(file, "fileName"),
            text(file, "content_type"),
            text(file, "size") or text(file, "fileSizeBytes"),
        )
        for file in members(record, "attachments")
    )
    counts = (
        emoji_count(_emoji(each), dig(each, "count"), (text(user, "id") for user in members(each, "users")))
        for each in members(record, "reactions")
    )
    return details(answered if text(record, "type") == _REPLY else None, files, reaction_list(counts, read_at))


def reactions(name: str, data: Any, container_id: str, at: int) -> Iterator[Reacted | Recounted]:
    """Of a dispatch from the gateway."""
    if not (message_id := text(data, "message_id")):
        return
    if name == "MESSAGE_REACTION_REMOVE_ALL":
        yield Recounted(container_id, message_id, ReactionList((), at))
    elif name == "MESSAGE_REACTION_REMOVE_EMOJI":
        yield Recounted(container_id, message_id, ReactionList((EmojiCount(_emoji(data), 0),), at, is_whole=False))
    elif name in ("MESSAGE_REACTION_ADD", "MESSAGE_REACTION_REMOVE") and (user := text(data, "user_id")):
        yield Reacted(container_id, message_id, at, _emoji(data), Sender("discord", "", user), name.endswith("REMOVE"))


def _emoji(reaction: Any) -> str:
    return emoji_of(text(reaction, "emoji", "name"))
