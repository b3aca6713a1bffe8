"""How names become terms of the search index. Done here, so that both databases find the same things."""

import re
from collections.abc import Iterable, Iterator, Mapping
from enum import IntEnum
from unicodedata import category

from whoswhere.model import ids, phones
from whoswhere.model.text import fold

LONGEST_TERM = 40
MOST_WORDS = 100
# Thai, Lao, Burmese, Khmer, Chinese, Japanese and Korean: a word may start at any character.
_UNSPACED = "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u2e80-\ud7ff\uf900-\ufaff\U00020000-\U0003ffff"
_WORD = re.compile(rf"[^\W_{_UNSPACED}]+|[^\s_./,-]")
# Emoji and separators. The last three are letters that channels' names use as those.
_LEADING_ORNAMENTS = re.compile(r"[\W_\u2139\u4e28\u3163]*")

HANDLES, CONTACTS = "handle", "contact"
"""Shelves of things that match only as a whole."""
ALIASES = "als_"

Names = tuple[str | None, Iterable[str]]
"""An owner's current name, and all its names."""
Row = tuple[str, str, str]
"""A shelf, a term and its owner."""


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


def unadorned(name: str) -> str:
    """Without the ornaments around it, if it starts with some and is more than those."""
    if name[:1].isalnum() and name[0].isascii():
        return name
    start = _LEADING_ORNAMENTS.match(name).end()  # type: ignore[union-attr]
    if not name[:start].strip("._"):  # _ada is another username than ada
        return name
    bare = name[start:]
    while bare and (bare[-1] in " \ufe0f" or (not bare[-1].isascii() and category(bare[-1])[0] in "SP")):
        bare = bare[:-1]
    return bare or name


def closeness(name: str, text: str) -> Closeness | None:
    found = (_closeness(each, text) for each in {name, unadorned(name)})
    return min((each for each in found if each is not None), default=None)


def _closeness(name: str, text: str) -> Closeness | None:
    if fold(name) == fold(text):
        return Closeness.EXACT
    position = f" {' '.join(words(name))}".find(f" {' '.join(words(text))}")
    return None if position < 0 else Closeness.WORD if position else Closeness.PREFIX


def rows_of(owner: str, name: str, is_former: bool, prefix: str | None = None) -> Iterator[Row]:
    prefix, parts = prefix or owner[:4], words(name)
    for start in range(min(len(parts), MOST_WORDS)):
        yield shelf(prefix, not start, is_former), _term(parts[start:]) + ("" if start else seal(name)), owner
    if parts and (bare := unadorned(name)) != name:
        yield shelf(prefix, True, is_former), _term(words(bare)) + seal(bare), owner


def _term(parts: list[str]) -> str:
    return " ".join(parts[:LONGEST_TERM])[:LONGEST_TERM]


def index_rows(owners: Mapping[str, Names]) -> list[Row]:
    return sorted({row for owner, (now, names) in owners.items() for n in names for row in rows_of(owner, n, n != now)})


def contact_terms(email: str | None, phone: str | None) -> list[str]:
    """Digests, so that the index spells out neither."""
    return [ids.digest("contact", each) for each in (email and email.strip().lower(), phones.comparable(phone)) if each]


def term_for(text: str) -> str:
    """What the terms of the names that match it start with."""
    return _term(words(text))


def as_a_contact(text: str) -> tuple[tuple[str, ...], str]:
    """If it is a whole e-mail address or phone number: its terms, and it as a verified contact is written."""
    email, phone = text.lower() if "@" in text else None, text if phones.looks_like_one(text) else None
    wanted = tuple(contact_terms(email, phone))
    return wanted, (email or "+" + "".join(filter(str.isdigit, text))) if wanted else ""
