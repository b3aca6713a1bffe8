"""Keeping the search index in step with the names of places and people.

A change costs the same however many names a thing has had: its current names are indexed afresh, and former ones are
only added. One that is current again stays among the former too, which is harmless, as the index only proposes.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from itertools import product
from typing import NamedTuple

from whoswhere.db import Transaction
from whoswhere.directory.records import Findable
from whoswhere.model import terms
from whoswhere.model.ids import Prefix
from whoswhere.model.text import load_json

_CURRENT = {
    Prefix.SPACE: "current_name FROM delivery_spaces",
    Prefix.CONTAINER: "current_name FROM delivery_containers",
    Prefix.THREAD: "current_name FROM delivery_threads",
    Prefix.IDENTITY: "sender_name, handle, other_names, email, phone FROM contacts",
}
_HISTORIES = {
    Prefix.SPACE: ["delivery_space_names"],
    Prefix.CONTAINER: ["delivery_container_names"],
    Prefix.THREAD: ["delivery_thread_names"],
    Prefix.IDENTITY: ["contact_names", "contact_other_names"],
}


class Renaming(NamedTuple):
    before: Findable
    stated: Findable
    """The newest in a batch, which may be older than what is stored."""
    names: Collection[str]
    """All in the batch."""

    @property
    def is_news(self) -> bool:
        is_restated = all(new in (None, old or "") for new, old in zip(self.stated, self.before, strict=True))
        return not is_restated or not self.before.names.issuperset(self.names)


async def update(tx: Transaction, touched: Mapping[str, Renaming]) -> None:
    """Call it once the batch is written."""
    changed = {owner: each for owner, each in touched.items() if not any(each.before) or each.is_news}
    now = {owner: each.stated for owner, each in changed.items() if not any(each.before)}
    for prefix, columns in _CURRENT.items():
        if known := [owner for owner in changed if owner.startswith(prefix) and owner not in now]:
            stored = await tx.rows(f"SELECT id, {columns} WHERE id = ANY(:ids)", ids=known)
            now |= {row[0]: Findable(*row[1:]) for row in stored}
            await _forget(tx, known, [*_current_shelves(prefix), terms.HANDLES, terms.CONTACTS])
    await _add(tx, {row for owner, each in changed.items() for row in _rows(owner, now[owner], each)})


async def renew(tx: Transaction, owners: Collection[str]) -> None:
    """From their rows alone, for when names have gone as well as come."""
    for prefix, columns in _CURRENT.items():
        if some := [owner for owner in owners if owner.startswith(prefix)]:
            shelves = [terms.shelf(prefix, *kind) for kind in product((True, False), repeat=2)]
            await _forget(tx, some, [*shelves, terms.HANDLES, terms.CONTACTS])
            names = defaultdict(list)
            for table in _HISTORIES[prefix]:
                for owner, name in await tx.rows(f"SELECT owner, name FROM {table} WHERE owner = ANY(:ids)", ids=some):
                    names[owner].append(name)
            rows: set[terms.Row] = set()
            for owner, *values in await tx.rows(f"SELECT id, {columns} WHERE id = ANY(:ids)", ids=some):
                now = Findable(*values)
                rows.update(_rows(owner, now, Renaming(now, now, names[owner])))
            await _add(tx, rows)


def _rows(owner: str, now: Findable, renaming: Renaming) -> Iterator[terms.Row]:
    current = now.names
    for name in current.union(renaming.names, renaming.before.names if any(renaming.before) else ()):
        yield from terms.rows_of(owner, name, is_former=name not in current)
    if now.handle:
        yield terms.HANDLES, terms.seal(now.handle), owner
    if now.email or now.phone:
        yield from ((terms.CONTACTS, term, owner) for term in terms.contact_terms(now.email, now.phone))


async def index_profile(tx: Transaction, person_id: str, profile_json: str) -> None:
    await replace(tx, person_id, Prefix.PERSON, list(filter(None, [load_json(profile_json).get("display_name")])))


async def replace(tx: Transaction, owner: str, prefix: str, names: Collection[str]) -> None:
    """For names that keep no history."""
    await _forget(tx, [owner], _current_shelves(prefix))
    await _add(tx, {row for name in names for row in terms.rows_of(owner, name, False, prefix)})


def _current_shelves(prefix: str) -> list[str]:
    return [terms.shelf(prefix, is_whole_name, False) for is_whole_name in (True, False)]


async def _forget(tx: Transaction, owners: list[str], shelves: list[str]) -> None:
    sql = "DELETE FROM search_terms WHERE owner = ANY(:owners) AND shelf = ANY(:shelves)"
    await tx.execute(sql, owners=owners, shelves=shelves)


async def _add(tx: Transaction, rows: set[terms.Row]) -> None:
    await tx.add_many("search_terms", "shelf, term, owner", sorted(rows), "DO NOTHING")
