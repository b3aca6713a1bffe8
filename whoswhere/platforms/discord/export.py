"""DiscordChatExporter's JSON: one file for each channel or thread."""

import re
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from typing import Any

from whoswhere.files.disk_map import DiskList
from whoswhere.files.faults import Unreadable
from whoswhere.files.inputs import Input
from whoswhere.files.json_stream import JsonStream, Records
from whoswhere.model.fields import Fields, time_or_none
from whoswhere.platforms.introductions import Introductions
from whoswhere.platforms.records import (
    Found,
    Item,
    Options,
    Outcome,
    dig,
    fact,
    members,
    of_type,
    text,
    translated,
    word,
)

# Types are names, or Discord's own numbers where the exporter had no name for them.
_THREADS = {"guildnewsthread", "guildpublicthread", "guildprivatethread", "10", "11", "12"}
_PRIVATE_THREADS = {"guildprivatethread", "12"}
_KINDS = {"directtextchat": "dm", "1": "dm", "directgrouptextchat": "group", "3": "group"}
_MESSAGES = {"default", "reply", "chatinputcommand", "contextmenucommand", "0", "19", "20", "23"}
_EVERY_DELETED_USER = "456226577798135808"
_ADDED, _REMOVED, _RENAMED = {"recipientadd", "1"}, {"recipientremove", "2"}, {"channelnamechange", "4"}


def recognise(source: Input) -> bool:
    has_heading = re.search(r'"guild"\s*:\s*\{', source.start) and '"messages"' in source.start
    return source.start.startswith("{") and bool(has_heading or '"timestampEdited"' in source.start)


def read(source: Input, options: Options) -> Iterator[Item]:
    stream = JsonStream(source.name, source.text(options.encoding))
    about: Fields = {}
    latest, introductions, authors = 0, Introductions(), dict[str, Fields]()

    def translate(place: Fields, record: Fields) -> Outcome:
        nonlocal latest
        latest = max(latest, time_or_none(record.get("timestamp")) or 0)
        if isinstance(found := _events(record, place), list):
            introductions.note(found[0])
            if place["container_kind"] == "dm" and found[0].get("sender_id"):
                authors[found[0]["sender_id"]] = found[0]
        return found

    def history(records: Records) -> Iterator[Item]:
        return translated(source.name, records, partial(translate, _place(about)))

    with closing(DiskList()) as early:
        waiting: Records = iter(())
        for key in stream.keys():  # noqa: SIM118 (not a dict)
            if key != "messages":
                about[key] = stream.value()
            elif "guild" in about and "channel" in about:
                yield from history(stream.records())
            else:
                waiting = stream.records_for_later(early)
        yield from history(waiting)
    stream.end()
    if as_of := max(latest, time_or_none(about.get("exportedAt")) or 0):
        yield Found([_current_names(about, as_of + 1)], source.name, is_record=False)
    if exporter := _exporter(text(about, "channel", "name"), list(authors.values())):
        introductions.note(exporter | {"sender_is_self": True})
    yield from introductions.of(source.name)


def _exporter(dm_name: str | None, authors: list[Fields]) -> Fields | None:
    """A DM is named after the other party, so whoever else wrote in it is the account."""
    party = (dm_name or "").partition("#")[0]
    others = [each for each in authors if party not in (each["sender_name"], each["sender_handle"])]
    return others[0] if party and len(others) == 1 and len(authors) <= 2 else None


def _current_names(about: Fields, at: int) -> Fields:
    place, channel = _place(about), about["channel"]
    names = {"space_name": text(about, "guild", "name") if place["space_id"] else None}
    if place["thread_id"]:
        return fact(at, **place, **names, container_name=text(channel, "category"), thread_name=text(channel, "name"))
    is_private = True if not place["space_id"] else None  # a server's channel does not say
    more = {"container_topic": text(channel, "topic"), "container_is_private": is_private}
    return fact(at, **place, **names, **more, container_name=text(channel, "name"))


def _place(about: Fields) -> Fields:
    channel_id, kind, guild = (
        text(about, "channel", "id"),
        word(about, "channel", "type"),
        text(about, "guild", "id"),
    )
    if not channel_id or not guild:
        raise Unreadable("the export does not give the ids of its guild and channel")
    parent = text(about, "channel", "categoryId") if kind in _THREADS else None
    return {
        "platform": "discord",
        "space_id": None if guild == "0" else guild,
        "container_id": parent or channel_id,
        "container_kind": _KINDS.get(kind, "channel"),
        "thread_id": parent and channel_id,
        "thread_is_private": True if parent and kind in _PRIVATE_THREADS else None,
    }


def _events(record: Fields, place: Fields) -> Outcome:
    kind, author = word(record, "type"), record.get("author")
    happened = place | {"event_id": text(record, "id"), "timestamp": record.get("timestamp")}
    if kind in _MESSAGES:
        said = happened | _sender(author) | {"content": record.get("content")}
        if not place["thread_id"] or said["event_id"] != place["thread_id"]:
            return [said]
        # The starter is in its channel's file too, with nothing to show the thread. It must count alike from both.
        return [said | {"thread_id": None}, said | {"event_id": f"started:{said['event_id']}", "kind": "observation"}]
    if kind in _ADDED | _REMOVED and (member := next(iter(members(record, "mentions")), None)):
        by_themselves = text(member, "id") == text(author, "id")
        change = "join" if kind in _ADDED else "leave" if by_themselves else "kick"
        return [happened | _sender(member) | {"kind": change}]
    if kind in ("guildmemberjoin", "7"):
        return [happened | _sender(author) | {"kind": "join"}]
    if kind in _RENAMED and (match := re.fullmatch(r"Changed the channel name: (.+)", text(record, "content") or "")):
        return [happened | {"kind": "observation", "thread_name" if place["thread_id"] else "container_name": match[1]}]
    return of_type("Discord", text(record, "type"))


def _sender(user: Any) -> Fields:
    if text(user, "id") == _EVERY_DELETED_USER:
        return {}
    avatar = text(user, "avatarUrl") or ""
    is_a_webhook = dig(user, "isBot") is True and text(user, "discriminator") == "0000"  # which takes any name
    return {
        "sender_id": text(user, "id"),
        "sender_handle": None if is_a_webhook else text(user, "name"),
        "sender_name": text(user, "nickname") or text(user, "name"),
        "avatar_url": avatar if avatar.startswith("https://") else None,  # else a path inside the export
        "sender_is_bot": dig(user, "isBot"),
    }
