"""Changing what the journal holds, and making the rows follow, with the feed, the search index and people."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any

from whoswhere.access import view_changes
from whoswhere.db import Transaction
from whoswhere.directory import journal, moves, name_index, statuses, tables
from whoswhere.directory.comparison import Comparison, Difference, Differences, Scope
from whoswhere.directory.entries import JournalEntry
from whoswhere.directory.tables import CONTACTS, CONTAINERS, PARTICIPANTS, SPACES, THREADS
from whoswhere.logs import feed
from whoswhere.logs.feed import REFILED, ChangeKind, Entry
from whoswhere.model import ids
from whoswhere.people import dormant
from whoswhere.people.enrolment import enrol
from whoswhere.workflows import tying

_NAME_TABLES = (*tables.OF_PLACES.values(), tables.CONTACT_NAMES, tables.OTHER_NAMES)
_FINDABLE = ("sender_name", "handle", "other_names", "email", "phone")
_OF_AN_ACCOUNT = (CONTAINERS, SPACES, tables.SELVES, tables.GROUPS)
_UNUSED_ACCOUNT = "DELETE FROM accounts WHERE platform = :platform AND account_id = :account" + "".join(
    f" AND NOT EXISTS (SELECT 1 FROM {table.name} WHERE platform = :platform AND account_id = :account)"
    for table in _OF_AN_ACCOUNT
)


async def revise(
    tx: Transaction,
    old: Sequence[JournalEntry],
    new: Sequence[JournalEntry],
    scope: Scope | None = None,
    is_an_undo: bool = False,
) -> Differences:
    """Put `new` in place of `old`. `scope` is whatever else needs working out."""
    await journal.rewrite(tx, old, new)
    scope = scope or Scope()
    scope.add_entries(entry for entry in (*old, *new) if entry.stands)
    return await refold(tx, scope, is_an_undo)


async def refold(tx: Transaction, scope: Scope, is_an_undo: bool = False) -> Differences:
    """Gives what it changed. Only an undo says that a platform's word was never given, and so takes back merges."""
    comparison = await Comparison.of(tx, scope)
    enrolled = await enrol(tx, comparison.senders)
    changed = await comparison.differences(tx, enrolled)
    async with view_changes.of_members(tx, None):
        await _write_with_the_feed(tx, changed)
    await tx.add_many("accounts", "platform, account_id", sorted(comparison.fold.accounts), "DO NOTHING")
    emptied = (each.row for table in _OF_AN_ACCOUNT for each in changed[table] if not each.due)
    for platform, account in {(row["platform"], row["account_id"]) for row in emptied}:
        await tx.execute(_UNUSED_ACCOUNT, platform=platform, account=account)

    refound = _ids(changed[CONTACTS], *_FINDABLE).union(*(_ids(changed[t], "current_name") for t in tables.OF_PLACES))
    renamed = {each.row["owner"] for table in _NAME_TABLES for each in changed[table] if each.is_in("name")}
    await name_index.renew(tx, refound | renamed)
    unlike = _ids(changed[CONTACTS], *_FINDABLE, "is_bot")
    await tx.execute("UPDATE contacts SET likeness_due = 1 WHERE id = ANY(:ids)", ids=unlike)

    gone = [each.row for each in changed[CONTACTS] if not each.due]
    people = await _people(tx, gone)
    await dormant.retire(tx, gone)
    staying = await tx.rows(
        "SELECT id, entity_id FROM contacts WHERE sender_key = ANY(:keys)", keys=comparison.sender_keys
    )
    identities = dict(map(tuple, staying)) | {row["id"]: row["entity_id"] for row in gone}
    people |= await tying.retie(
        tx, identities, {(tie, enrolled[who].id) for tie, who in comparison.fold.ties}, is_an_undo
    )
    await dormant.let_go(tx, [each.sender_key for each in await dormant.of_people(tx, people)])
    return changed


async def _write_with_the_feed(tx: Transaction, changed: Differences) -> None:
    containers, threads = changed[CONTAINERS], changed[THREADS]
    moved = [each for each in containers if each.is_in("moved_to_node")]
    relinked = {row[end] for each in moved for row in each if row for end in ("id", "moved_to_node") if row[end]}
    refiled = _ids(containers, "container_kind", "space_node")
    rethreaded = {each.row["container_node"] for each in threads if each.is_in("is_private")}
    spaces = {each.row["space_node"] for each in containers if each.row["id"] in refiled}
    comings = [each.row for each in changed[PARTICIPANTS] if each.is_in("state", "state_seen")]
    entered = {ids.container_node(row["platform"], row["account_id"], row["container_id"]) for row in comings}
    reshaped = relinked | refiled | rethreaded
    async with view_changes.of_places(tx, await _people(tx, comings), entered, reshaped, spaces):
        linked = {*relinked, *await moves.linked_with(tx, relinked)}
        for table, differences in changed.items():
            await _write(tx, table, differences)
        await moves.relink(tx, linked)
        await moves.share_privacy(tx, await moves.linked_with(tx, {each.row["container_node"] for each in threads}))
        restated = _ids([*changed[SPACES], *containers], "status", "status_seen")
        revived = {d.row["id"] for d in (*changed[SPACES], *containers) if d.row["status"] and d.is_in("recency")}
        touched = {*linked, *await statuses.below(tx, restated | revived | relinked)}
        touched.update(
            each.row["target_node"] for table in (PARTICIPANTS, tables.MEMBERSHIP) for each in changed[table]
        )
        touched.update(
            each.row["owner"] for table in (CONTAINERS, THREADS) for each in changed[tables.OF_PLACES[table]]
        )
        await feed.append(tx, _entries(changed, await statuses.below(tx, refiled), touched))
        await view_changes.of_removals(tx, [each.row for each in (*threads, *containers) if not each.due])


def _entries(changed: Differences, refiled_threads: list[str], touched: set[str]) -> list[Entry]:
    """A target whose last message has gone may leave a filter, as one that is refiled may."""
    named = [(each, "current_name") for table in tables.OF_PLACES for each in changed[table]]
    named += [(each, "sender_name") for each in changed[CONTACTS]]
    found = [
        Entry(ChangeKind.RENAMED, each.row["id"])
        for each, name in named
        if each.stored and each.due and each.stored[name] and each.is_in(name)
    ]
    targets = [*changed[THREADS], *changed[CONTAINERS]]
    removed = [each.row["id"] for each in targets if not each.due]
    updated = _ids(targets, "current_name", "recency").union(
        refiled_threads, _ids(changed[CONTAINERS], "container_kind", "space_node")
    )
    found += [Entry(ChangeKind.TARGET_REMOVED, node) for node in removed]
    found += [Entry(ChangeKind.TARGET_UPDATED, node, REFILED) for node in sorted(updated.difference(removed))]
    return found + feed.touched(touched.union(each.row["id"] for each in targets) - updated)


async def _write(tx: Transaction, table: tables.Table, differences: list[Difference]) -> None:
    key = table.key.split()
    await tx.remove_many(table.name, ", ".join(key), [[d.row[name] for name in key] for d in differences if not d.due])
    await tx.put_many(table.name, ", ".join(table.columns), [list(d.row.values()) for d in differences if d.due])


def _ids(differences: Iterable[Difference], *columns: str) -> set[str]:
    """Of the rows that come, go, or change in any of these."""
    return {each.row["id"] for each in differences if each.is_in(*columns)}


async def _people(tx: Transaction, rows: Collection[dict[str, Any]]) -> set[str]:
    sql = "SELECT person_id FROM entities WHERE entity_id = ANY(:ids)"
    return set(await tx.column(sql, ids={row["entity_id"] for row in rows}))
