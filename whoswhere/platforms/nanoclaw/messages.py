"""The messages.db of NanoClaw v1."""

import re
from collections.abc import Iterator

from whoswhere.files.account import Skipped
from whoswhere.files.tables import Row, Tables
from whoswhere.model.access import ListedTask
from whoswhere.model.fields import Fields
from whoswhere.platforms.introductions import Introductions
from whoswhere.platforms.nanoclaw import chats, tasks
from whoswhere.platforms.records import Found, Options, Outcome, exact, fact

_PREFIXES = {"tg": "telegram", "dc": "discord", "slack": "slack"}
_NOT_A_CHAT = "__group_sync__"
_BOOKKEEPING = Skipped("NanoClaw's note of when it last listed groups")
_MAIL_ADDRESS = re.compile(r".+@(?!(s\.whatsapp\.net|c\.us|g\.us|hosted\.lid)$).+\.\w+")


def recognise(tables: Tables) -> bool:
    return tables.has("messages", "chat_jid") and tables.has("chats", "jid")


def read(tables: Tables, options: Options) -> Iterator[tuple[str, Outcome | Found | ListedTask]]:
    listed = list(tables.records("chats", "jid name last_message_time channel is_group"))
    selves = Introductions("space_id")
    by_jid = {chat["jid"]: chat for chat in listed}
    for row in tables.records("messages", "id chat_jid sender sender_name content timestamp is_from_me is_bot_message"):
        if row["chat_jid"] == _NOT_A_CHAT:
            yield "messages", _BOOKKEEPING
        else:
            place = _place(row["chat_jid"] or "", by_jid.get(row["chat_jid"], {}), options)
            said = _message(row, place, tables.time(row["timestamp"]))
            selves.note(said | {"sender_is_self": row["is_from_me"] == "1"})
            yield f"messages {row['id']}", [said]
    yield from (("messages", found) for found in selves.of("messages"))
    active = [chat["jid"] != _NOT_A_CHAT and tables.time(chat["last_message_time"]) for chat in listed]
    for chat, last_active in zip(listed, active, strict=True):
        at, place = last_active or tables.latest, _place(chat["jid"] or "", chat, options)
        named = fact(at, **place, container_name=None if chat["name"] == chat["jid"] else chat["name"])
        events = [named, *chats.corrected(place, chat["is_group"], at)]
        yield f"chats {chat['jid']}", _BOOKKEEPING if chat["jid"] == _NOT_A_CHAT else events
    yield from tasks.read_v1(tables, options, lambda jid: _place(jid, by_jid.get(jid, {}), options))


def _message(row: Row, place: Fields, at: int | None) -> Fields:
    said = place | {
        "event_id": row["id"],
        "timestamp": exact(at) if at else row["timestamp"],
        "content": row["content"],
    }
    # Mail is filed in the main chat, but its author is no user of that platform.
    if place["platform"] in ("whatsapp", *_PREFIXES.values()) and _MAIL_ADDRESS.fullmatch(row["sender"] or ""):
        return said
    said |= {"sender_id": row["sender"], "sender_name": row["sender_name"]}
    # On WhatsApp the bot may write from its owner's own number.
    return said | {"sender_is_bot": True} if row["is_bot_message"] == "1" and place["platform"] != "whatsapp" else said


def _place(jid: str, chat: Row, options: Options) -> Fields:
    prefix, _, rest = jid.partition(":")
    platform = _PREFIXES.get(prefix) or (chat.get("channel") or "whatsapp").lower()
    return chats.place(platform, rest if prefix in _PREFIXES else jid, chat.get("is_group"), None, options)
