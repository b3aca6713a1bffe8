"""Telegram's replies, files and reactions, as its export and its Bot API each write them."""

from collections.abc import Callable, Iterator
from typing import Any

from whoswhere.model.details import (
    Attachment,
    Details,
    Reacted,
    Recounted,
    attachment,
    details,
    emoji_count,
    emoji_of,
    reaction_list,
)
from whoswhere.model.fields import Fields, time_or_none
from whoswhere.model.senders import Sender
from whoswhere.platforms.records import dig, members, text

_PHOTO = "image/jpeg"  # as Telegram makes every photo
# An animation comes as a document too, so only the first of these counts.
_FILES = ("animation", "document", "video", "audio", "voice", "video_note", "sticker")


def of_exported(record: Fields, topic: str | None, sender_id: Callable[[Any], str | None]) -> Details | None:
    answered = None if "reply_to_peer_id" in record else text(record, "reply_to_message_id")
    counts = (
        emoji_count(_emoji(each), dig(each, "count"), map(sender_id, members(each, "recent")))
        for each in members(record, "reactions")
    )
    return details(None if answered == topic else answered, _exported_files(record), reaction_list(counts))


def _exported_files(record: Fields) -> Iterator[Attachment]:
    """A photo's path is the exporter's invention. So is a note in brackets, where the file was left out."""
    if record.get("photo"):
        yield attachment(None, _PHOTO, record.get("photo_file_size"))
    if path := text(record, "file"):
        name = text(record, "file_name") or (None if path.startswith("(File ") else path.rpartition("/")[2])
        yield attachment(name, record.get("mime_type"), record.get("file_size"))


def of_live(message: Fields, topic: str | None) -> Details | None:
    """A message in a topic that answers nothing quotes the topic's creation."""
    answered = text(message, "reply_to_message", "message_id")
    files = [attachment(None, _PHOTO, dig(largest, "file_size")) for largest in members(message, "photo")[-1:]]
    if file := next(filter(None, map(message.get, _FILES)), None):
        files = [attachment(text(file, "file_name"), text(file, "mime_type"), dig(file, "file_size"))]
    return details(None if answered == topic else answered, files)


def reactions(update: Any) -> Iterator[Reacted | Recounted]:
    """A bot is told who has reacted or, where that is secret, how many."""
    said = dig(update, "message_reaction") or dig(update, "message_reaction_count")
    chat, message_id, at = text(said, "chat", "id"), text(said, "message_id"), time_or_none(dig(said, "date"))
    if not (chat and message_id and at):
        return
    if who := text(said, "actor_chat", "id") or text(said, "user", "id"):
        old, new = ({_emoji(each) for each in members(said, key)} for key in ("old_reaction", "new_reaction"))
        for emoji in sorted(old | new):
            yield Reacted(chat, message_id, at, emoji, Sender("telegram", "", who), is_removal=emoji not in new)
    elif "reactions" in said:
        counts = (
            emoji_count(_emoji(dig(each, "type")), dig(each, "total_count")) for each in members(said, "reactions")
        )
        if listed := reaction_list(counts, at):
            yield Recounted(chat, message_id, listed)


def _emoji(reaction: Any) -> str:
    """Custom ones are all one, as an export and a bot know them by different ids, and would count each twice."""
    return emoji_of("⭐" if text(reaction, "type") == "paid" else text(reaction, "emoji"))
