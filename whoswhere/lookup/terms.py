"""The index of names. It is plain rows, made here, so that both databases find the same things in the same order."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from enum import IntEnum

from whoswhere import ids
from whoswhere.db import Transaction
from whoswhere.ids import Prefix
from whoswhere.text import fold, load_json

LONGEST_TERM = 40
MOST_WORDS = 100

# Thai, Lao, Burmese, Khmer, Chinese, Japanese and Korean: a word may start at any character.
_UNSPACED = "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u2e80-\ud7ff\uf900-\ufaff\U00020000-\U0003ffff"
_WORD = re.compile(rf"[^\W_{_UNSPACED}]+|[^\s_./,-]")

# For each kind of owner: its table, the column of its current name, and the table of all its names.
NAMED = {
    Prefix.SPACE: ("delivery_spaces", "current_name", "delivery_space_names"),
    Prefix.CONTAINER: ("delivery_containers", "current_name", "delivery_container_names"),
    Prefix.THREAD: ("delivery_threads", "current_name", "delivery_thread_names"),
    Prefix.IDENTITY: ("contacts", "sender_name", "contact_names"),
}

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


async def add(tx: Transaction, owners: Mapping[str, Names]) -> None:
    rows = set()
    for owner, (current, names) in owners.items():
        for name in names:
            parts = words(name)
            for start in range(min(len(parts), MOST_WORDS)):
                term = " ".join(parts[start : start + LONGEST_TERM])[:LONGEST_TERM]
                term += "" if start else seal(name)
                rows.add((shelf(owner[:4], not start, name != current), term, owner))
    await tx.add_many("search_terms", "shelf, term, owner", sorted(rows))


async def replace(tx: Transaction, owners: Mapping[str, Names]) -> None:
    await tx.execute("DELETE FROM search_terms WHERE owner = ANY(:owners)", owners=list(owners))
    await add(tx, owners)


async def refresh(tx: Transaction, nodes: Collection[str]) -> None:
    """Index places and identities again from their stored names."""
    for prefix, (table, current, history) in NAMED.items():
        if wanted := [node for node in nodes if node.startswith(prefix)]:
            names: dict[tuple[str, str], list[str]] = defaultdict(list)
            sql = f"SELECT o.id, o.{current}, n.name FROM {table} o CROSS JOIN {history} n WHERE n.owner = o.id"
            for node, now, name in await tx.rows(f"{sql} AND o.id = ANY(:nodes)", nodes=wanted):
                names[node, now].append(name)
            await replace(tx, {node: (now, all_names) for (node, now), all_names in names.items()})


async def index_profile(tx: Transaction, person_id: str, profile_json: str) -> None:
    name = load_json(profile_json).get("display_name")
    await replace(tx, {person_id: (name, [name] if name else [])})


async def index_everything(tx: Transaction) -> None:
    """For a database from before the index."""
    for table, *_ in NAMED.values():
        last = ""
        while nodes := await tx.column(f"SELECT id FROM {table} WHERE id > :last ORDER BY id LIMIT 5000", last=last):
            await refresh(tx, nodes)
            last = nodes[-1]
    for person_id, profile_json in await tx.rows("SELECT id, profile_json FROM people WHERE profile_json <> '{}'"):
        await index_profile(tx, person_id, profile_json)
