"""One chat of a Telegram export, as events."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import chain, islice
from typing import Any
from zoneinfo import ZoneInfo

from whoswhere.files.account import Opened, Skipped
from whoswhere.files.faults import Rejected
from whoswhere.files.json_stream import Records
from whoswhere.model import times
from whoswhere.model.events import event_key
from whoswhere.model.fields import Fields, time_or_none
from whoswhere.platforms.records import (
    Found,
    Item,
    Notice,
    Options,
    Outcome,
    Twins,
    dig,
    fact,
    members,
    of_type,
    outcome_of,
    text,
    word,
)
from whoswhere.platforms.telegram import chats, details
from whoswhere.platforms.telegram.topics import Link, Topics

_TITLED = ("edit_group_title", "create_group", "create_channel", "migrate_from_group")
_JOINED = ("join_group_by_link", "join_group_by_request")
_OF_MEMBERS = {"invite_members": "join", "remove_members": "leave"}
_NUMBER = re.compile(r"-?[0-9]{1,20}")
_ENOUGH_TO_TELL_ITS_AGE = 50  # records
_SHIFT = 2**32
_DEEPEST_TEXT = 50
_ENOUGH_WRITERS = 5
_NO_ZONE = "This export gives local times with no zone. UTC was assumed: --timezone says otherwise."


@dataclass(frozen=True)
class _Ids:
    """How a chat's ids are read. Exports of 2020 and 2021 add 2^32 to a user's, and 2^33 to a group's or channel's."""

    place: Fields
    are_shifted: bool

    @classmethod
    def of(cls, about: Fields, are_shifted: bool) -> "_Ids":
        written, chat_type = text(about, "id") or "", word(about, "type")
        kind = "channel" if chat_type.endswith("channel") else "group" if chat_type.endswith("group") else "dm"
        if not _NUMBER.fullmatch(written) or written.startswith("-"):
            return cls(chats.place(written if _NUMBER.fullmatch(written) else None, kind), are_shifted)
        shifts, bare = divmod(int(written), _SHIFT)
        bare = bare if are_shifted and shifts == (1 if kind == "dm" else 2) else int(written)
        in_bot_api = str if kind == "dm" else chats.group_id if chat_type == "private_group" else chats.channel_id
        return cls(chats.place(in_bot_api(bare), kind), are_shifted)

    def sender(self, record: Fields, role: str) -> Fields:
        sender_id = None
        if match := re.fullmatch(r"(user|channel|chat|)([0-9]{1,20})", text(record, f"{role}_id") or ""):
            kind, number = match[1], int(match[2])
            if self.are_shifted and not kind and number // _SHIFT in (1, 2):
                kind, number = "user" if number < 2 * _SHIFT else "channel", number % _SHIFT
            sender_id = {"channel": chats.channel_id, "chat": chats.group_id}.get(kind, str)(number)
        return {"sender_id": sender_id, "sender_name": text(record, role)}


class Chat:
    def __init__(self, about: Fields, opened: Opened, options: Options, topics: Topics) -> None:
        self._about = about
        self._opened = opened
        self._options = options
        self._topics = topics
        self._ids = self._as_written = _Ids.of(about, are_shifted=False)
        self._may_have_topics = "supergroup" in word(about, "type")
        self._first_number: int | None = None
        self.latest = 0
        self._writers: set[str | None] = set()

    def history(self, records: Records) -> Iterator[Item]:
        for found in self._once_its_age_is_known(records):
            if isinstance(found, Rejected):
                yield found
                continue
            line, record = found
            if word(record, "type") == "unsupported":
                yield of_type("Telegram", "unsupported")
            elif not self._ids.place["container_id"]:
                yield Rejected(self._opened.file, line, "its chat has no id")
            elif at := self._time(record):
                if "date_unixtime" not in record and not self._options.timezone and not self.latest:
                    yield Notice(_NO_ZONE)
                self.latest = max(self.latest, at)
                if self._ids.place["container_kind"] == "dm" and len(self._writers) < _ENOUGH_WRITERS:
                    self._writers.add(self._ids.sender(record, "from")["sender_id"])
                if isinstance(link := self._link(record), tuple):
                    self._topics.hold_back(self._held_back, line, record, link)
                else:
                    yield self._item(line, record, at, link)
            else:
                yield Rejected(self._opened.file, line, "the record has no date that can be used")

    def present(self, name: str | None, was_left: bool) -> Item:
        """The chat's own record, which has its name."""
        if not self._ids.place["container_id"]:
            return Rejected(self._opened.file, None, "a chat has no id")
        if not self.latest:
            return Skipped("a Telegram chat with no messages, which nothing dates")
        more: Fields = {"container_is_private": not word(self._about, "type").startswith("public")}
        more |= {"container_status": "unreachable"} if was_left else {}

        def facts(ids: _Ids) -> list[Fields]:
            return [fact(self.latest + 3, **ids.place, **said) for said in ({"container_name": name}, more)]

        return self._found(None, facts)

    @property
    def exporter(self) -> str | None:
        """A private chat has the other party's id, so whoever else wrote in it is the account."""
        writers, party = self._writers - {None}, self._ids.place["container_id"]
        if word(self._about, "type") == "saved_messages":
            return party if party in writers else None
        others = writers - {party}
        return others.pop() if len(others) == 1 and word(self._about, "type") in ("personal_chat", "bot_chat") else None

    def _once_its_age_is_known(self, records: Records) -> Records:
        """Shifted ids come with senders as bare numbers, and no date_unixtime. Their size alone proves nothing."""
        first: list[tuple[int, Fields] | Rejected] = []
        try:
            for found in islice(records, _ENOUGH_TO_TELL_ITS_AGE):
                first.append(found)
                if not isinstance(found, Rejected) and "date" in (record := found[1]):
                    sender = text(record, "from_id") or text(record, "actor_id")
                    is_old = "date_unixtime" not in record and (not sender or sender.isdigit())
                    self._ids = _Ids.of(self._about, are_shifted=True) if is_old else self._as_written
                    if sender or not is_old:
                        break
        except Exception:
            yield from first
            raise
        yield from chain(first, records)

    def _link(self, record: Fields) -> Link | None:
        chat, own_id = self._ids.place["container_id"], text(record, "id") or ""
        if self._first_number is None and _NUMBER.fullmatch(own_id):
            self._first_number = int(own_id)
        answered = None if "reply_to_peer_id" in record else text(record, "reply_to_message_id")
        link: Link | None = None
        if word(record, "action") == "topic_created":
            link = own_id
        elif answered and not (link := self._topics.link_of((chat, answered))) and self._is_before_the_start(answered):
            link = (chat, answered)
        if link:
            self._topics.link((chat, own_id), link)
        return link

    def _is_before_the_start(self, message_id: str) -> bool:
        is_number = self._may_have_topics and _NUMBER.fullmatch(message_id)
        return bool(is_number and 0 < int(message_id) < (self._first_number or 0))

    def _held_back(self, line: int, record: Fields, topic: str | None) -> list[Item]:
        return [self._opened, self._item(line, record, self._time(record) or 0, topic)]

    def _item(self, line: int, record: Fields, at: int, topic: str | None) -> Item:
        return self._found(line, lambda ids: _events(ids, record, at, topic))

    def _found(self, line: int | None, translate: Callable[[_Ids], Outcome]) -> Item:
        found = outcome_of(translate(self._ids), self._opened.file, line)
        # The first release stored shifted ids as they were written.
        if self._ids.are_shifted and isinstance(found, Found) and isinstance(old := translate(self._as_written), list):
            key = event_key("telegram", self._options.account_id, old[0]["container_id"], old[0]["event_id"] or "")
            found.twins = Twins([key])
        return found

    def _time(self, record: Fields) -> int | None:
        if "date_unixtime" in record:
            return time_or_none(record["date_unixtime"])
        with suppress(ValueError, OverflowError):
            local = datetime.fromisoformat(text(record, "date") or "")
            zone = local.tzinfo or (ZoneInfo(self._options.timezone) if self._options.timezone else UTC)
            return time_or_none(times.from_datetime(local.replace(tzinfo=zone)) / 1000)
        return None


def _events(ids: _Ids, record: Fields, at: int, topic: str | None) -> Outcome:
    action, place = word(record, "action"), ids.place
    if word(record, "type") == "message":
        sender = ids.sender(record, "from")
        more = details.of_exported(record, topic, lambda recent: ids.sender(recent, "from")["sender_id"])
        said = {"thread_id": topic, "content": _content(record), "details": more}
        return [chats.message(place, text(record, "id"), at, sender, **said)]
    if action in _TITLED:
        return [chats.retitled(place, at, text(record, "title"))]
    if action in _JOINED:
        return [chats.membership(place, "join", at, ids.sender(record, "actor"))]
    if action in _OF_MEMBERS:
        if record.get("actor") and members(record, "members") == [record["actor"]]:
            return [chats.membership(place, _OF_MEMBERS[action], at, ids.sender(record, "actor"))]
        return Skipped("Telegram members added or removed by another, who are given by name alone")
    if topic and action in ("topic_created", "topic_edit"):
        return [fact(at, **place, thread_id=topic, thread_name=text(record, "new_title") or text(record, "title"))]
    return of_type("Telegram", action or text(record, "type"))


def _content(record: Fields) -> str:
    if "rich_message" in record:
        return _words(record["rich_message"], 0).strip()
    return text(record, "text") or "".join(text(part) or text(part, "text") or "" for part in members(record, "text"))


def _words(rich: Any, depth: int) -> str:
    """Blocks and items are lines, and the parts of a text run on."""
    if isinstance(rich, str) or depth > _DEEPEST_TEXT:
        return rich if isinstance(rich, str) else ""
    if isinstance(rich, list):
        return "".join(_words(part, depth + 1) for part in rich)
    lines = [dig(rich, "text"), *members(rich, "blocks"), *members(rich, "items")]
    return "\n".join(filter(None, (_words(line, depth + 1) for line in lines if line)))
