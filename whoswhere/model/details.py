"""What a message has besides its text: what it answers, its attachments and its reactions.

A platform's reader builds these with the functions here, which forgive anything: no message is lost over a detail.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from itertools import islice
from typing import Any

import msgspec

from whoswhere.model.senders import Sender
from whoswhere.model.text import storable

MAX_ATTACHMENTS = 100
MAX_EMOJIS = 100
"""Different ones, on one message."""
MAX_EMOJI_LENGTH = 100
MAX_FILE_NAME = 255
MAX_BYTES = 2**53
MAX_COUNT = 2**31 - 1
UNDATED = 0
CUSTOM_EMOJI = "custom"
"""Stands for any picture that has no name."""

_URL = re.compile(r"://|^(data|mailto|blob):", re.IGNORECASE)


class Attachment(msgspec.Struct, frozen=True, gc=False, omit_defaults=True):
    name: str | None = None
    media_type: str | None = None
    bytes: int | None = None


class EmojiCount(msgspec.Struct, frozen=True, gc=False, array_like=True):
    emoji: str
    count: int
    sender_ids: tuple[str, ...] = ()
    """As many of them as the platform names."""


class ReactionList(msgspec.Struct, frozen=True, gc=False, array_like=True):
    """A message's reactions as they stood at one time."""

    counts: tuple[EmojiCount, ...]
    at: int = UNDATED
    is_whole: bool = True
    """If not, it says nothing of other emoji."""


class Details(msgspec.Struct, frozen=True, gc=False, array_like=True):
    """On their way to the message log. The journal never holds them."""

    reply_to: str | None = None
    """The event id of the message that is answered, or reacted to."""
    attachments: tuple[Attachment, ...] = ()
    reactions: ReactionList | None = None
    emoji: str | None = None
    """Set where the event is itself a reaction."""
    is_removal: bool = False


@dataclass(frozen=True)
class Reacted:
    """A platform's word that someone has put an emoji on a message, or taken it off."""

    container_id: str
    event_id: str
    at: int
    emoji: str
    sender: Sender
    is_removal: bool = False
    own_id: str | None = None
    """Where a reaction is an event of its own, and is taken off by deleting that."""
    account_id: str | None = None


@dataclass(frozen=True)
class Recounted:
    """A platform's word of how a message's reactions stand."""

    container_id: str
    event_id: str
    reactions: ReactionList
    account_id: str | None = None


def details(
    reply_to: str | None = None, attachments: Iterable[Attachment] = (), reactions: ReactionList | None = None
) -> Details | None:
    files = tuple(islice(attachments, MAX_ATTACHMENTS))
    return Details(reply_to and storable(reply_to), files, reactions) if reply_to or files or reactions else None


def attachment(name: Any = None, media_type: Any = None, size: Any = None) -> Attachment:
    return Attachment(_label(name), (_label(media_type) or "").lower() or None, whole_number(size, MAX_BYTES))


def emoji_of(name: str | None) -> str:
    return (_label(name) or CUSTOM_EMOJI)[:MAX_EMOJI_LENGTH]


def emoji_count(name: str | None, count: Any, sender_ids: Iterable[str | None] = ()) -> EmojiCount:
    named = tuple(sorted({storable(each) for each in sender_ids if each}))
    return EmojiCount(emoji_of(name), max(whole_number(count, MAX_COUNT) or 0, len(named)), named)


def reaction_list(counts: Iterable[EmojiCount], at: int | None = None) -> ReactionList | None:
    """With no date, that there are none says nothing."""
    found = tuple(islice(counts, MAX_EMOJIS))
    return ReactionList(found, at or UNDATED) if found or at else None


def whole_number(value: Any, most: int) -> int | None:
    if type(value) is str and value.isascii() and value.isdigit() and len(value) < 20:
        value = int(value)
    is_in_range = type(value) in (int, float, Decimal) and 0 <= float(Decimal(value)) <= most
    return int(value) if is_in_range and value == int(value) else None


def _label(value: Any) -> str | None:
    """Never a URL, which may carry a token."""
    is_text = isinstance(value, str) and not _URL.search(value)
    return storable(value).strip()[:MAX_FILE_NAME] or None if is_text else None
