"""Telegram Desktop's result.json: one chat, or a whole account."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from whoswhere.files.disk_map import DiskMap
from whoswhere.files.faults import Rejected
from whoswhere.files.inputs import Input
from whoswhere.files.json_stream import JsonStream, Records
from whoswhere.model import times
from whoswhere.model.fields import Fields, time_or_none
from whoswhere.platforms.records import Found, Item, Notice, Options, fact, members, text
from whoswhere.platforms.telegram import chats

_SIGNS = re.compile(
    r'"(personal_information|left_chats|date_unixtime|from_id|actor_id)"\s*:|"chats"\s*:\s*\{'
    r'|"type"\s*:\s*"(personal_chat|bot_chat|saved_messages|(private|public)_(group|supergroup|channel))"'
)
_TITLED = ("edit_group_title", "create_group", "create_channel", "migrate_from_group")
_JOINED = ("join_group_by_link", "join_group_by_request")


def recognise(source: Input) -> bool:
    return source.start.startswith("{") and bool(_SIGNS.search(source.start))


def read(source: Input, options: Options) -> Iterator[Item]:
    stream = JsonStream(source.name, source.text(options.encoding))
    yield from _chat_or_account(stream, options)
    stream.end()


def _chat_or_account(stream: JsonStream, options: Options) -> Iterator[Item]:
    about: Fields = {}
    with DiskMap() as early, DiskMap() as topic_of:
        chat, waiting = None, None
        for key in stream.keys():  # noqa: SIM118 (not a dict)
            if key in ("chats", "left_chats"):
                yield from _chats(stream, options)
            elif key in ("id", "type", "name"):
                about[key] = stream.value()
            elif key != "messages":
                stream.skip()
            elif "id" in about and "type" in about:
                chat = _Chat(about, stream, options, topic_of)
                yield from chat.history(stream.records())
            else:
                waiting = stream.records_for_later(early)
        if not chat and (waiting or "id" in about):
            chat = _Chat(about, stream, options, topic_of)
            yield from chat.history(waiting or iter(()))
        if chat:
            yield from chat.present(text(about, "name"))


def _chats(stream: JsonStream, options: Options) -> Iterator[Item]:
    for key in stream.keys():  # noqa: SIM118
        if key == "list":
            for _ in stream.elements():
                yield from _chat_or_account(stream, options)
        else:
            stream.skip()


class _Chat:
    def __init__(self, about: Fields, stream: JsonStream, options: Options, topic_of: DiskMap) -> None:
        self._file = stream.file
        self._options = options
        self._place = _place(text(about, "id") or "", text(about, "type") or "")
        self._topic_of = topic_of
        self._has_topics = False
        self._latest = 0

    def history(self, records: Records) -> Iterator[Item]:
        if not self._place["container_id"]:
            yield Rejected(
                self._file, None, f"a chat has no id, so its {sum(1 for _ in records):,} records were skipped"
            )
        for found in records:
            if isinstance(found, Rejected):
                yield found
                continue
            line, record = found
            if "date_unixtime" not in record and not self._options.timezone:
                yield Notice("This export gives local times with no zone. UTC was assumed: --timezone says otherwise.")
            if at := self._time(record):
                self._latest = max(self._latest, at)
                yield from (Found(fields, self._file, line) for fields in self._events(record, at))
            else:
                yield Rejected(self._file, line, "the record has no date that can be used")

    def present(self, name: str | None) -> Iterator[Item]:
        if self._latest:
            yield Found(fact(self._latest + 3, **self._place, container_name=name), self._file)
        elif self._place["container_id"]:
            yield Notice("Chats with no messages were skipped, as nothing dates them.")

    def _events(self, record: Fields, at: int) -> Iterator[Fields]:
        action, record_id = text(record, "action"), text(record, "id")
        topic = self._topic_of.get(text(record, "reply_to_message_id")) if self._has_topics else None
        if action == "topic_created":
            topic, self._has_topics = record_id, True
        if topic:
            self._topic_of[record_id] = topic
        if record.get("type") == "message":
            sender = _sender(record, "from")
            yield chats.message(self._place, record_id, at, sender, thread_id=topic, content=_content(record))
        elif action in _TITLED:
            yield chats.retitled(self._place, at, text(record, "title"))
        elif action in _JOINED:
            yield chats.membership(self._place, "join", at, _sender(record, "actor"))
        elif topic and action in ("topic_created", "topic_edit"):
            yield fact(
                at, **self._place, thread_id=topic, thread_name=text(record, "new_title") or text(record, "title")
            )

    def _time(self, record: Fields) -> int | None:
        if "date_unixtime" in record:
            return time_or_none(record["date_unixtime"])
        with suppress(ValueError, OverflowError):
            local = datetime.fromisoformat(text(record, "date") or "")
            zone = local.tzinfo or (ZoneInfo(self._options.timezone) if self._options.timezone else UTC)
            return time_or_none(times.from_datetime(local.replace(tzinfo=zone)) / 1000)
        return None


def _place(bare_id: str, chat_type: str) -> Fields:
    if not re.fullmatch(r"-?[0-9]{1,20}", bare_id):
        return chats.place(None, "dm")
    kind = "channel" if chat_type.endswith("channel") else "group" if chat_type.endswith("group") else "dm"
    if kind == "dm" or bare_id.startswith("-"):
        return chats.place(bare_id, kind)
    in_bot_api = chats.group_id if chat_type == "private_group" else chats.channel_id
    return chats.place(in_bot_api(int(bare_id)), kind)


def _sender(record: Fields, role: str) -> Fields:
    sender_id = None
    if match := re.fullmatch(r"(user|channel|chat|)([0-9]{1,20})", text(record, f"{role}_id") or ""):
        sender_id = {"channel": chats.channel_id, "chat": chats.group_id}.get(match[1], str)(int(match[2]))
    return {"sender_id": sender_id, "sender_name": text(record, role)}


def _content(record: Fields) -> str:
    return text(record, "text") or "".join(text(part) or text(part, "text") or "" for part in members(record, "text"))
