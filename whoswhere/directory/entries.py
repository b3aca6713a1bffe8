"""An event in the form that the journal keeps, and the record of who delivered it."""

import re
from collections.abc import Iterable
from operator import attrgetter

import msgspec

from whoswhere.directory.facts import (
    NO_SENDER,
    Facts,
    SenderFacts,
    Setting,
    ThreadFacts,
    facts_of,
)
from whoswhere.model.details import Details
from whoswhere.model.events import Event, EventKind, event_key
from whoswhere.platforms.catalog import platform_named

KINDS = tuple(EventKind(each) for each in ("message", "observation", "join", "leave", "invite", "kick", "ban", "unban"))
"""Stored by position, so a new one goes last."""
CODE = {kind: code for code, kind in enumerate(KINDS)}
MESSAGE, OBSERVATION = CODE[EventKind.MESSAGE], CODE[EventKind.OBSERVATION]

VEILED = "erased:"
"""Before the key of an event, in place of its id. An id can spell out its sender's."""

_IS_VEILED = re.compile(VEILED + "[0-9a-f]{24}").fullmatch

Key = tuple[int, str]
"""A place's number and an event's id. The versions of one event share it."""


class JournalEntry(msgspec.Struct, gc=False):
    """One version of an event. A repeat that says something else is kept as another, which counts for nothing unless
    the imports that delivered the first are undone.
    """

    event_id: str
    timestamp: int
    kind: EventKind
    setting: Setting
    thread: ThreadFacts
    sender: SenderFacts | None
    deliveries: str
    """Each as `delivery` writes it, oldest first, with spaces between."""
    content: str | None = None
    """On its way to the message log. The journal never holds it."""
    mark: int | None = None
    """Shared by the events of one record, in whichever container a reader has put it."""
    version: int = 0
    """0 for the one that stands."""
    details: Details | None = None
    """As `content` is."""

    @classmethod
    def of(cls, event: Event, deliveries: str) -> "JournalEntry":
        setting, thread, sender = facts_of(event)
        entry = cls(event.event_id, event.timestamp, event.kind, setting, thread, sender, deliveries, event.content)
        entry.details = event.details
        return entry

    @property
    def stands(self) -> bool:
        return self.version == 0

    @property
    def key(self) -> Key:
        return self.setting.place, self.event_id

    @property
    def digest(self) -> str:
        """Its key as text, which is the id of its message or membership event."""
        if _IS_VEILED(self.event_id):
            return self.event_id.removeprefix(VEILED)
        return event_key(self.setting.platform, self.setting.account_id, self.setting.container_id, self.event_id)

    @property
    def mark_digest(self) -> str:
        """One of which its mark is the number, or nothing."""
        return "" if self.mark is None else f"{self.mark << 33:024x}"

    @property
    def sender_number(self) -> int:
        return self.sender.number if self.sender else NO_SENDER

    @property
    def facts(self) -> tuple[Facts, ...]:
        return (self.setting, self.thread, self.sender) if self.sender else (self.setting, self.thread)

    @property
    def as_a_root(self) -> ThreadFacts | None:
        """For a message outside threads: the thread that it belongs in, should there be one."""
        where, may_start_one = self.setting, platform_named(self.setting.platform).may_start_a_thread
        if (
            may_start_one
            and self.kind is EventKind.MESSAGE
            and not self.thread.thread_id
            and may_start_one(self.event_id)
        ):
            return ThreadFacts(where.platform, where.account_id, where.container_id, self.event_id, is_inferred=True)
        return None

    @property
    def veiled(self) -> "JournalEntry":
        return self.but(event_id=VEILED + self.digest)

    @property
    def first_delivery(self) -> tuple[int, bool]:
        first = self.deliveries.split()[0]
        return int(first.rstrip("+")), first.endswith("+")

    @property
    def imports(self) -> list[int]:
        return [int(each) for each in self.deliveries.split() if each.isdigit()]

    def less(self, import_number: int) -> "JournalEntry":
        return self.but(
            deliveries=" ".join(each for each in self.deliveries.split() if each != delivery(import_number))
        )

    def says_the_same(self, other: "JournalEntry") -> bool:
        return self._said == other._said

    @property
    def _said(self) -> tuple[object, ...]:
        thread = self.setting.outside_threads if self.thread.is_inferred else self.thread
        return self.timestamp, self.kind, self.mark, self.setting.number, thread.number, self.sender_number

    def but(self, **changes: object) -> "JournalEntry":
        return msgspec.structs.replace(self, **changes)


def delivery(import_number: int, is_live: bool = False) -> str:
    """By that import, or else live and after it began. A live one can never be undone."""
    return f"{import_number}{'+' * is_live}"


LIVE = delivery(0, is_live=True)


def standing(versions: Iterable[JournalEntry]) -> dict[Key, JournalEntry]:
    """For each event, the version that came first, unless its record had come before in another container."""
    in_order = sorted(versions, key=attrgetter("first_delivery", "version"))
    homes = {entry.mark: entry.setting.place for entry in reversed(in_order)}
    return {e.key: e for e in reversed(in_order) if e.mark is None or homes[e.mark] == e.setting.place}
