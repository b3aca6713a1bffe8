"""What something was called when. Its table of names tells, and the journal is read only for names that took turns."""

from collections.abc import Sequence
from typing import Any

from whoswhere.db.engine import ONCE
from whoswhere.db.paging import Listing, Order, Page, Window
from whoswhere.db.session import Record
from whoswhere.db.view import View
from whoswhere.directory import journal, tables
from whoswhere.directory.facts import Role, name_sql
from whoswhere.model.ids import Prefix


class NamePeriod(Record):
    name: str
    first_sighting: int
    start: int
    until: int | None
    is_the_old_name: bool
    """The first name, and seen only in the millisecond before a rename, which is how readers date what it replaced."""


def _listing(relation: str, names: tables.Table, role: Role, subject: str = "parent.value") -> Listing[NamePeriod]:
    def took_turns(name: str) -> str:
        return f"""EXISTS (SELECT 1 FROM {{{relation}}} mine CROSS JOIN {{{relation}}} other
            WHERE mine.owner = parent.value AND mine.name = {name}
                AND other.owner = parent.value AND other.name <> mine.name
                AND other.first_seen <= mine.last_seen AND other.last_seen >= mine.first_seen)"""

    sightings = [
        f"SELECT n.{end} AS seen, n.name FROM {source} n WHERE n.owner = parent.value AND {condition}"
        for source, condition in ((f"{{{relation}}}", "TRUE"), (names.opening, took_turns("n.name")))
        for end in ("first_seen", "last_seen")
    ]
    stated = f"""SELECT f.place, f.number, f.first_seen, f.last_seen, {name_sql(role, "f")} AS name FROM journal_facts f
        WHERE f.subject = {subject} AND f.role = '{role}' AND {took_turns(name_sql(role, "f"))} {ONCE}"""
    sightings.append(
        f"""SELECT j.occurred_at, n.name FROM ({stated}) AS n CROSS JOIN {{journal}} j WHERE j.place = n.place
            AND j.occurred_at BETWEEN n.first_seen AND n.last_seen AND j.{journal.COLUMN_OF[role]} = n.number"""
    )
    # Of two names at one instant the greater stands, as it does for the current name.
    instants = f"SELECT seen, MAX(name) AS name FROM ({' UNION ALL '.join(sightings)}) AS sighting GROUP BY seen"
    in_turn = f"SELECT seen, name, LAG(name) OVER (ORDER BY seen) AS former FROM ({instants}) AS instant"
    periods = f"""SELECT name, seen, former, LEAD(seen) OVER (ORDER BY seen) AS until FROM ({in_turn}) AS in_turn
        WHERE former IS NULL OR former <> name"""
    select = f"""SELECT name, seen AS first_sighting, seen AS start, until,
        CASE WHEN former IS NULL AND until = seen + 1 THEN 1 ELSE 0 END AS is_the_old_name FROM ({periods}) AS period"""
    return Listing(NamePeriod, select, Order("name periods", {"first_sighting": int}, descending=False))


_LISTINGS = {
    Prefix.SPACE: _listing("space_names", tables.SPACE_NAMES, Role.SPACE),
    Prefix.CONTAINER: _listing("container_names", tables.CONTAINER_NAMES, Role.CONTAINER),
    Prefix.THREAD: _listing("thread_names", tables.THREAD_NAMES, Role.THREAD),
    Prefix.IDENTITY: _listing(
        "contact_names", tables.CONTACT_NAMES, Role.SENDER, "(SELECT sender_key FROM contacts WHERE id = parent.value)"
    ),
}
_AROUND = "(x.first_sighting <= :at OR x.is_the_old_name = 1) AND (x.until IS NULL OR x.until > :at)"


async def pages(view: View, owners: Sequence[Any], window: Window, at: int | None = None) -> list[Page[NamePeriod]]:
    """For places or identities. With `at`, only the period that can hold that time."""
    found: dict[str, Page[NamePeriod]] = {}
    for prefix, listing in _LISTINGS.items():
        if nodes := [owner.id for owner in owners if owner.id.startswith(prefix)]:
            found.update(zip(nodes, await listing.where(_AROUND, at=at).pages(view, nodes, window), strict=True))
    for owner in owners:
        for period in found[owner.id].nodes:
            period.start = min(period.start, owner.first_seen) if period.is_the_old_name else period.start
    return [found[owner.id] for owner in owners]


async def names_at(view: View, owners: Sequence[Any], at: int) -> list[str | None]:
    found = await pages(view, owners, Window(1), at)
    return [next((period.name for period in page.nodes if period.start <= at), None) for page in found]
