"""Slack's messages and users as events. Exports and the Events API both come through here, so their ids agree."""

from typing import Any

from whoswhere.files.account import Skipped
from whoswhere.model.fields import Fields, Guess, time_or_none
from whoswhere.platforms.records import dig, exact, fact, of_type, text, word

MESSAGE_SUBTYPES = {
    "",
    "bot_message",
    "thread_broadcast",
    "reply_broadcast",
    "me_message",
    "file_share",
    "file_comment",
    "file_mention",
    "slackbot_response",
}
_MEMBERSHIP = {"channel_join": "join", "group_join": "join", "channel_leave": "leave", "group_leave": "leave"}


def from_message(record: Fields, place: Fields, has_profile: bool) -> list[Fields] | Skipped:
    """`place` holds the platform, the workspace and the conversation. `has_profile` is of the sender, elsewhere."""
    subtype, ts = word(record, "subtype"), text(record, "ts")
    if subtype in MESSAGE_SUBTYPES:
        said = {"event_id": ts, "timestamp": ts, "thread_id": text(record, "thread_ts"), "content": record.get("text")}
        return [place | said | _sender(record, has_profile)]
    if subtype in _MEMBERSHIP:
        return [membership(_MEMBERSHIP[subtype], text(record, "user"), ts, place)]
    if subtype in ("channel_name", "group_name"):
        # The first name of a channel shows nowhere but here.
        at, old_name = time_or_none(ts), text(record, "old_name")
        first = [fact(at - 1, **place, container_name=old_name)] if at and old_name else []
        return [rename(text(record, "name"), ts, place), *first]
    return of_type("Slack", subtype)


def membership(kind: str, user: str | None, ts: str | None, place: Fields) -> Fields:
    return place | {"kind": kind, "sender_id": user} | _once(f"{kind}:{user}", ts)


def rename(name: str | None, ts: str | None, place: Fields) -> Fields:
    return place | {"kind": "observation", "container_name": name} | _once(f"name:{name}", ts)


def _once(what: str, ts: str | None) -> Fields:
    """Slack tells of a join or rename in two forms, whose times agree only to the second."""
    at = time_or_none(ts)
    return {"event_id": f"{what}:{(at or 0) // 1000}", "timestamp": exact(at) if at else ts}


def profile(user: Any) -> Fields:
    """Of an entry in a list of users."""
    return {
        "sender_id": text(user, "id"),
        "sender_name": _name(dig(user, "profile")) or _name(user),
        "avatar_url": _avatar(dig(user, "profile")),
        "sender_email": text(user, "profile", "email"),
        "sender_phone": text(user, "profile", "phone"),
        "sender_is_bot": dig(user, "is_bot") is True or text(user, "id") == "USLACKBOT",
    }


def _sender(record: Fields, has_profile: bool) -> Fields:
    user, about = text(record, "user") or text(record, "comment", "user"), record.get("user_profile")
    name = text(record, "bot_profile", "name")  # which a human's post through an app has too
    if user and (about or has_profile or not name):
        return {"sender_id": user, "sender_name": _name(about), "avatar_url": _avatar(about)}
    return {
        "sender_id": user or text(record, "bot_id"),
        "sender_name": Guess(name) if user else name or text(record, "username"),
        "avatar_url": _avatar(dig(record, "bot_profile", "icons")),
        "sender_is_bot": True,
    }


def _name(about: Any) -> str | None:
    return text(about, "display_name") or text(about, "real_name") or text(about, "name")


def _avatar(about: Any) -> str | None:
    return text(about, "image_72") or text(about, "image_192") or text(about, "image_48")
