"""How names become terms of the search index. Done here, so that both databases find the same things."""

import re
from collections.abc import Iterable, Mapping
from enum import IntEnum

from whoswhere.model import ids
from whoswhere.model.text import fold

LONGEST_TERM = 40
MOST_WORDS = 100
# Thai, Lao, Burmese, Khmer, Chinese, Japanese and Korean: a word may start at any character.
_UNSPACED = "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u2e80-\ud7ff\uf900-\ufaff\U00020000-\U0003ffff"
_WORD = re.compile(rf"[^\W_{_UNSPACED}]+|[^\s_./,-]")
Names = tuple[str | None, Iterable[str]]
"""An owner's current name, and all its names."""


class Closeness(IntEnum):
    EXACT = 0
    PREFIX = 1
    WORD = 2


def words(name: str) -> list[str]:
    """A symbol is a word of its own. Hyphens and the like only part words, unless there is nothing else."""
    folded = fold(name)
    return _WORD.findall(folded) or list(folded.replace(" ", ""))


def seal(name: str) -> str:
    """Ends the term of a whole name, so that an exact match is one look-up however much of the name was cut."""
    return "\x01" + ids.digest(fold(name))[:10]


def shelf(prefix: str, is_whole_name: bool, is_former: bool) -> str:
    return f"{prefix}{2 * (not is_whole_name) + is_former}"


def closeness(name: str, text: str) -> Closeness | None:
    if fold(name) == fold(text):
        return Closeness.EXACT
    position = f" {' '.join(words(name))}".find(f" {' '.join(words(text))}")
    return None if position < 0 else Closeness.WORD if position else Closeness.PREFIX


def index_rows(owners: Mapping[str, Names]) -> list[tuple[str, str, str]]:
    """Each is a shelf, a term and its owner."""
    rows = set()
    for owner, (current, names) in owners.items():
        for name in names:
            parts = words(name)
            for start in range(min(len(parts), MOST_WORDS)):
                term = " ".join(parts[start : start + LONGEST_TERM])[:LONGEST_TERM]
                term += "" if start else seal(name)
                rows.add((shelf(owner[:4], not start, name != current), term, owner))
    return sorted(rows)
