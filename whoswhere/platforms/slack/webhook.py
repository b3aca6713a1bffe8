"""A callback from Slack's Events API, as events."""

from collections.abc import Iterator
from typing import Any

from whoswhere.files.account import Skipped
from whoswhere.model.events import Correction
from whoswhere.model.fields import Fields, time_or_none
from whoswhere.platforms.records import dig, fact, members, text
from whoswhere.platforms.slack import messages

_KINDS = {"im": "dm", "app_home": "dm", "mpim": "group", "channel": "channel", "group": "channel"}


def from_callback(callback: Any) -> Iterator[Fields]:
    """Many callbacks do not say what kind a conversation is. `container_kind` is then None, for the caller to fill."""
    event = dig(callback, "event")
    kind, ts = text(event, "type"), text(event, "event_ts") or text(callback, "event_time")
    installation = next(iter(members(callback, "authorizations")), None)
    # In a channel that is shared between workspaces, team_id may be the sender's and not ours.
    team = text(installation, "team_id") or text(callback, "context_team_id") or text(callback, "team_id")
    space = {"platform": "slack", "space_id": team}
    channel = text(event, "channel") or text(event, "channel", "id")
    place = space | {"container_id": channel, "container_kind": _KINDS.get(text(event, "channel_type") or "")}
    if not (at := time_or_none(ts)):
        return
    if kind in ("message", "app_mention"):
        found = messages.from_message(event, place, has_profile=False)
        yield from () if isinstance(found, Skipped) else found
        # The mention may have come first, without the kind, and have made this a duplicate.
        may_be_a_mention = place["container_kind"] == "group" or "<@" in (text(event, "text") or "")
        if place["container_kind"] and may_be_a_mention and not isinstance(found, Skipped):
            yield fact(at, **place)
    elif kind in ("member_joined_channel", "member_left_channel"):
        yield messages.membership("join" if "joined" in kind else "leave", text(event, "user"), ts, place)
    elif kind in ("channel_left", "group_left"):
        yield messages.membership("leave", text(installation, "user_id"), ts, place)
    elif kind in ("channel_created", "channel_rename", "group_rename"):
        yield messages.rename(text(event, "channel", "name"), ts, place)
    elif kind == "im_created":
        yield fact(at, **place | {"container_kind": "dm"}, sender_id=text(event, "user"))
    elif kind == "channel_id_changed":
        new = text(event, "new_channel_id")
        yield fact(at, **space, container_id=text(event, "old_channel_id"), moved_to_container_id=new)
        yield fact(at, **space, container_id=new)
    elif kind in ("user_change", "user_profile_changed", "team_join"):
        yield fact(at, **space, **messages.profile(event.get("user")))
    elif kind == "team_rename":
        yield fact(at, **space, space_name=text(event, "name"))


def corrections(callback: Any) -> Iterator[Correction]:
    event = dig(callback, "event")
    subtype, channel, at = text(event, "subtype"), text(event, "channel"), time_or_none(dig(event, "event_ts"))
    ts = text(event, "deleted_ts") or text(event, "message", "ts")
    if subtype in ("message_changed", "message_deleted") and channel and ts and at:
        is_gone = subtype == "message_deleted" or text(event, "message", "subtype") == "tombstone"
        yield Correction(channel, ts, at, None if is_gone else text(event, "message", "text") or "")
