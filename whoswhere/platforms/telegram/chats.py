"""What Telegram's export and its Bot API share, so that history meets live traffic: ids, and how events are named."""

from whoswhere.model.fields import Fields
from whoswhere.platforms.records import exact, fact

_CHANNEL_BASE = 10**12


def group_id(bare: int) -> str:
    return str(-bare)


def channel_id(bare: int) -> str:
    """Of a channel or supergroup."""
    return str(-(_CHANNEL_BASE + bare))


def place(chat_id: str | None, kind: str) -> Fields:
    return {"platform": "telegram", "container_id": chat_id, "container_kind": kind}


def message(chat: Fields, message_id: str | None, at: int, sender: Fields, **more: object) -> Fields:
    return chat | sender | {"event_id": message_id, "timestamp": exact(at)} | more


def membership(chat: Fields, kind: str, at: int, member: Fields) -> Fields:
    """One join can be told in several forms, which agree on who and when."""
    # A ban also comes as a kick in the same second, and must be the newer.
    moment = exact(at + (kind == "ban"))
    return chat | member | {"kind": kind, "timestamp": moment, "event_id": f"{kind}:{member['sender_id']}:{at // 1000}"}


def retitled(chat: Fields, at: int, title: str | None) -> Fields:
    """Times are whole seconds, so a rename is put just after all else of that second that bore the old title."""
    return fact(at + 2, **chat | {"container_name": title})
