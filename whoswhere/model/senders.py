"""What makes two mentions of a sender one identity."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from whoswhere.model import ids

_PLACEHOLDERS = frozenset({"", "unknown", "null", "none", "undefined", "nan", "anonymous", "[object object]"})
# A number, with or without a device and a server. The digits of a @lid are not a phone number.
_WHATSAPP = re.compile(r"\+?([0-9]+)(?::[0-9]+)?(?:@s\.whatsapp\.net|@c\.us|(@lid))?")
_UNSAFE_IN_A_PATH = re.compile(r"[^A-Za-z0-9-]")


class Sender(NamedTuple):
    platform: str
    space_id: str
    """'' but on Slack, whose ids are scoped by workspace."""
    sender_id: str

    @property
    def key(self) -> str:
        return ids.digest(*self)


@lru_cache(maxsize=60_000)
def canonical_sender(platform: str, space_id: str | None, sender_id: str | None) -> Sender | None:
    """None for a missing sender or a placeholder. `platform` is in lower case."""
    if sender_id is None or sender_id.strip().lower() in _PLACEHOLDERS:
        return None
    if platform == "email":
        sender_id = sender_id.lower()
    elif platform == "whatsapp" and (match := _WHATSAPP.fullmatch(sender_id)):
        sender_id = match[1] + (match[2] or "")
    return Sender(platform, (space_id or "") if platform == "slack" else "", sender_id)


def anonymous_id(platform: str, sender_id: str) -> str:
    return _UNSAFE_IN_A_PATH.sub("_", f"anon_{platform}_{sender_id}")


@dataclass(frozen=True)
class IdentityRef:
    platform: str
    sender_id: str
    space_id: str | None = None

    @classmethod
    def of(cls, address: str) -> "IdentityRef":
        """`platform:sender`, or `slack:workspace:sender`."""
        platform, _, sender_id = address.partition(":")
        if platform.lower() == "slack" and ":" in sender_id:
            space_id, _, sender_id = sender_id.partition(":")
            return cls(platform, sender_id, space_id)
        return cls(platform, sender_id)
