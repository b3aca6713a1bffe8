"""The orders that a list of places, participants or people can be asked for in."""

from dataclasses import dataclass
from enum import StrEnum

from whoswhere.model.text import fold

_LONGEST_KEY = 200  # characters, which fit in an index


class OrderField(StrEnum):
    LAST_MESSAGE_AT = "recency"
    NAME = "name_key"
    MESSAGE_COUNT = "message_count"
    FIRST_SEEN = "first_seen"


@dataclass(frozen=True)
class Sort:
    field: OrderField = OrderField.LAST_MESSAGE_AT
    descending: bool = True


LATEST_FIRST = Sort()


def label_key(label: str) -> str:
    return fold(label)[:_LONGEST_KEY]


def place_key(name: str | None, its_id: str) -> str | None:
    """None if its label may not be its name, as for the names that Slack gives DMs."""
    return None if not name or name.strip() in ("", its_id) or name.lstrip().startswith("mpdm-") else label_key(name)
