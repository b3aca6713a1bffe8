"""Telegram Desktop's result.json: one chat, or a whole account."""

import re
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from whoswhere.files.account import FileSkipped, Opened, Skipped
from whoswhere.files.disk_map import DiskList
from whoswhere.files.folders import Folder
from whoswhere.files.inputs import Input
from whoswhere.files.json_stream import JsonStream
from whoswhere.model.fields import Fields
from whoswhere.platforms.connector import NotData
from whoswhere.platforms.records import Found, Item, Options, fact, text
from whoswhere.platforms.telegram.history import Chat
from whoswhere.platforms.telegram.topics import Topics

_SIGNS = re.compile(
    r'"(personal_information|left_chats|date_unixtime|from_id|actor_id)"\s*:|"chats"\s*:\s*\{'
    r'|"type"\s*:\s*"(personal_chat|bot_chat|saved_messages|(private|public)_(group|supergroup|channel))"',
    re.IGNORECASE,
)
_FOLDERS_OF_ATTACHMENTS = {
    *("chats", "contacts", "files", "photos", "profile_music", "profile_pictures", "round_video_messages"),
    *("stickers", "stories", "video_files", "voice_messages"),
}
_ATTACHMENT = FileSkipped("an attachment of a Telegram export")


def recognise(source: Input) -> bool:
    return source.start.startswith("{") and bool(_SIGNS.search(source.start))


def not_data(folder: Folder) -> NotData | None:
    if not any(inner.name.lower() in _FOLDERS_OF_ATTACHMENTS for inner in folder.folders()):
        return None
    is_export = any(map(folder.file, ("result.json", "messages.html", "export_results.html"))) or any(
        ".json" in file.name.lower() and file.is_ordinary and file.is_of(recognise) for file in folder.files()
    )
    return lambda name: _ATTACHMENT if is_export and name in _FOLDERS_OF_ATTACHMENTS else None


class Exports:
    def __init__(self, options: Options) -> None:
        self._options = options
        self._topics = Topics()
        self._owner: Fields = {}
        self._latest = 0
        """Both are of the file that is being read."""

    def read(self, source: Input, opened: Opened) -> Iterator[Item]:
        stream = JsonStream(source.name, source.text(self._options.encoding))
        self._owner, self._latest = {}, 0
        yield from self._chat_or_account(stream, opened, was_left=False)
        if self._owner.get("sender_id") and self._latest:
            owner = fact(self._latest, platform="telegram", sender_is_self=True, **self._owner)
            yield Found([owner], source.name, is_record=False)
        stream.end()

    def finish(self) -> Iterator[Item]:
        return self._topics.held_back()

    def close(self) -> None:
        self._topics.close()

    def _chat_or_account(self, stream: JsonStream, opened: Opened, was_left: bool) -> Iterator[Item]:
        about: Fields = {}
        with closing(DiskList()) as early:
            chat, waiting = None, None
            for key in stream.keys():  # noqa: SIM118 (not a dict)
                if key in ("chats", "left_chats"):
                    yield from self._list(stream, opened, was_left=key == "left_chats")
                elif key == "personal_information":
                    self._owner = _owner(stream.value()) or self._owner
                elif key in ("id", "type", "name"):
                    about[key] = stream.value()
                elif key != "messages":
                    yield from _passed_over(stream, key)
                elif "id" in about and "type" in about:
                    chat = Chat(about, opened, self._options, self._topics)
                    yield from chat.history(stream.records())
                else:
                    waiting = stream.records_for_later(early)
            if not chat and (waiting or "id" in about):
                chat = Chat(about, opened, self._options, self._topics)
                yield from chat.history(waiting or iter(()))
            if chat:
                yield chat.present(text(about, "name"), was_left)
                self._latest = max(self._latest, chat.latest)
                self._owner = self._owner or ({"sender_id": chat.exporter} if chat.exporter else {})

    def _list(self, stream: JsonStream, opened: Opened, was_left: bool) -> Iterator[Item]:
        for key in stream.keys():  # noqa: SIM118
            if key == "list":
                for _ in stream.elements():
                    yield from self._chat_or_account(stream, opened, was_left)
            else:
                yield from _passed_over(stream, key)


def _owner(about: Any) -> Fields | None:
    name = " ".join(filter(None, [text(about, "first_name"), text(about, "last_name")]))
    said = {"sender_handle": text(about, "username"), "sender_other_names": name or None}
    return {"sender_id": text(about, "user_id"), **said} if text(about, "user_id") else None


def _passed_over(stream: JsonStream, key: str) -> Iterator[Skipped]:
    if count := stream.skip():
        yield Skipped(f"an entry of Telegram's {key[:60]}", count)
