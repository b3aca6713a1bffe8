"""What a search finds, and which of two finds is the better."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from whoswhere.model.terms import Closeness


class Strength(IntEnum):
    """Of an exact match."""

    ALIAS = 0
    HANDLE = 1
    """Or an e-mail address or phone number."""
    NAME = 2
    ADORNED = 3
    """The name has ornaments that the text has not."""


@dataclass(frozen=True)
class SearchHit:
    node: Any
    matched_name: str
    is_former_name: bool
    closeness: Closeness
    strength: Strength = Strength.NAME
    identity_id: str | None = None
    """Where a person was named by the id of one of their identities."""

    @property
    def rank(self) -> tuple[int, bool, int]:
        return self.closeness, self.is_former_name, self.strength if self.closeness is Closeness.EXACT else 0


def best_of_each(hits: list[SearchHit]) -> list[SearchHit]:
    def order(hit: SearchHit) -> tuple[Any, ...]:
        return *(-part for part in hit.rank), hit.node.recency, getattr(hit.node, "sender_key", hit.node.id)

    best: dict[str, SearchHit] = {}
    for hit in sorted(hits, key=order, reverse=True):
        best.setdefault(hit.node.id, hit)
    return list(best.values())
