"""How a sender is named."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from whoswhere.model import ids

_UNSAFE_IN_A_PATH = re.compile(r"[^A-Za-z0-9-]")


class Sender(NamedTuple):
    platform: str
    space_id: str
    """'' unless the platform's senders belong to a space, as Slack's do."""
    sender_id: str

    @property
    def key(self) -> str:
        return ids.digest(*self)


def anonymous_id(platform: str, sender_id: str) -> str:
    return _UNSAFE_IN_A_PATH.sub("_", f"anon_{platform}_{sender_id}")


@dataclass(frozen=True)
class IdentityRef:
    platform: str
    sender_id: str
    space_id: str | None = None
