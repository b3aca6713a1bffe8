"""Erasing a person, from the file's free space too."""

import logging
from dataclasses import dataclass

from whoswhere.access import view_changes
from whoswhere.db import Database, Transaction, state
from whoswhere.directory import moves
from whoswhere.logs import audit, feed
from whoswhere.logs.audit import Action, Draft
from whoswhere.logs.feed import ChangeKind, Entry
from whoswhere.model import times
from whoswhere.model.errors import Unavailable
from whoswhere.model.viewer import Actor
from whoswhere.people import likeness
from whoswhere.people.storage_keys import announced
from whoswhere.workflows.personal_data import DIRECT_ROWS, OWN_ROWS, Holdings, holdings_of

log = logging.getLogger("whoswhere.erasure")


@dataclass(frozen=True)
class Erased:
    identities: int
    storage_keys: list[str]
    scrubbed: bool


async def erase_person(db: Database, actor: Actor, person_id: str) -> Erased:
    async def work(tx: Transaction, draft: Draft) -> list[str]:
        held = await holdings_of(tx, person_id)
        draft.resource = held.person.id
        persistent = "SELECT persistent_id FROM people WHERE id = ANY(:family) AND persistent_id IS NOT NULL"
        storage_keys = [identity.anonymous_id for identity in held.identities] + await tx.column(
            persistent, **held.keys
        )
        until = max([times.now(), *(identity.last_seen for identity in held.identities)])
        async with announced(tx, ChangeKind.PERSON_ERASED, held.person.id, [held.person.id]):
            await erase_containers(tx, held.keys["containers"], until)
            await _erase(tx, held)
        await _remember(tx, [identity.sender_key for identity in held.identities], until, not held.person.is_bot)
        return storage_keys

    keys = await audit.perform(db, actor, Action.ERASE, work)
    return Erased(sum(key.startswith("anon_") for key in keys), sorted(keys), await scrub(db))


async def _erase(tx: Transaction, held: Holdings) -> None:
    digests = await _digests_of_values(tx, held)
    await likeness.mark_due(tx, digests)  # with one sharer fewer, a value may now suggest something
    await tx.execute("DELETE FROM blocked_values WHERE digest = ANY(:digests)", digests=digests)
    theirs = f"SELECT DISTINCT target_node FROM delivery_container_participants WHERE {OWN_ROWS['messages']}"
    await feed.append(tx, feed.touched(await tx.column(theirs, **held.keys)))
    await tx.execute(f"DELETE FROM tokens WHERE {OWN_ROWS['tokens']}", **held.keys)  # so that they are told nothing
    async with view_changes.of_people(tx, [held.person.id]):  # their blocks held for their user in other spaces too
        for table, condition in OWN_ROWS.items():
            await tx.execute(f"DELETE FROM {table} WHERE {condition}", **held.keys)
    await state.advance(tx, "erasures")


async def erase_containers(tx: Transaction, containers: list[str], until: int) -> None:
    """With all in them, whoever it is about. Events up to `until` will not bring them back."""
    await _remember(tx, containers, until, takes_dms=False)
    linked = await moves.linked_with(tx, containers)
    if not (stored := sorted(linked.keys() & containers)):
        return
    threads = await tx.column("SELECT id FROM delivery_threads WHERE container_node = ANY(:ids)", ids=stored)
    async with view_changes.of_places(tx, (), (), stored, ()):
        await tx.execute(
            """UPDATE delivery_containers SET moved_to = NULL, moved_to_seen = NULL, moved_to_node = NULL
            WHERE moved_to_node = ANY(:containers)""",
            containers=stored,
        )
        for table, condition in DIRECT_ROWS.items():
            await tx.execute(f"DELETE FROM {table} WHERE {condition}", targets=stored + threads)
        await moves.relink(tx, remaining := linked.keys() - stored)
        removed = [Entry(ChangeKind.TARGET_REMOVED, node) for node in (*sorted(threads), *stored)]
        await feed.append(tx, removed + feed.touched(remaining))
    await state.advance(tx, "erasures")


async def _remember(tx: Transaction, digests: list[str], until: int, takes_dms: bool) -> None:
    await tx.add_many(
        "erased",
        "digest, erased_at, takes_dms",
        [(digest, until, int(takes_dms)) for digest in digests],
        "DO UPDATE SET erased_at = excluded.erased_at, takes_dms = excluded.takes_dms, returned_at = NULL",
    )


async def _digests_of_values(tx: Transaction, held: Holdings) -> set[str]:
    values = await tx.column(
        "SELECT name FROM contact_names WHERE owner = ANY(:identities) "
        "UNION SELECT contact FROM proofs WHERE identity_id = ANY(:identities)",
        **held.keys,
    )
    values += [value for each in held.identities for value in (each.email, each.phone, each.sender_id)]
    kinds = (likeness.email_digest, likeness.phone_digest, likeness.name_digest)
    return {digest for value in [*values, held.person.name] for kind in kinds if (digest := kind(value))}


async def scrub(db: Database) -> bool:
    """Rewrite the database if an erasure has happened since it was last rewritten. False if that must wait."""
    try:
        erasures = await state.get(db, "erasures")
        if erasures != await state.get(db, "erasures_scrubbed"):
            async with db.writer.exclusive:
                await db.engine.scrub([*(OWN_ROWS | DIRECT_ROWS), "blocked_values"])
            await db.write(lambda tx: state.put(tx, "erasures_scrubbed", erasures))
    except Unavailable as error:
        log.warning("Erased data is still in the database's free space, and will be tried again: %s", error)
        return False
    return True
