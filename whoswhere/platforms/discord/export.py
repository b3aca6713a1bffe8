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
from whoswhere.platforms.discord import messages
from whoswhere.platforms.introductions import Introductions
from whoswhere.platforms.records import (
    Found,
    Item,
    Options,
    Outcome,
    dig,
    fact,
    of_type,
    text,
    translated,
    word,
)

# Types are names, or Discord's own numbers where the exporter had no name for them.
_THREADS = {"guildnewsthread", "guildpublicthread", "guildprivatethread", "10", "11", "12"}
_PRIVATE_THREADS = {"guildprivatethread", "12"}
_KINDS = {"directtextchat": "dm", "1": "dm", "directgrouptextchat": "group", "3": "group"}
_TYPES = {"default": "0", "recipientadd": "1", "recipientremove": "2", "channelnamechange": "4", "guildmemberjoin": "7"}
_TYPES |= {"reply": "19", "chatinputcommand": "20", "contextmenucommand": "23"}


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
        if isinstance(found := _events(record, place, time_or_none(about.get("exportedAt"))), list):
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


def _events(record: Fields, place: Fields, exported_at: int | None) -> Outcome:
    kind, renamed = word(record, "type"), re.fullmatch(r"Changed the channel name: (.+)", text(record, "content") or "")
    said = record | {"type": _TYPES.get(kind, kind), "new_name": renamed and renamed[1]}
    return messages.from_message(said, place, _sender, exported_at) or of_type("Discord", text(record, "type"))


def _sender(user: Any) -> Fields:
    avatar = text(user, "avatarUrl") or ""
    as_in_the_api = {
        "id": text(user, "id"),
        "username": text(user, "name"),
        "discriminator": text(user, "discriminator"),
    }
    found = messages.sender(as_in_the_api | {"bot": dig(user, "isBot")}, text(user, "nickname"))
    picture = avatar if avatar.startswith("https://") else None  # else a path inside the export
    return found and found | {"avatar_url": picture, "sender_is_bot": dig(user, "isBot")}
