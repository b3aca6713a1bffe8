"""Erasing a person, from the file's free space too, and keeping old events from bringing them back."""

import logging
from dataclasses import dataclass

import msgspec

from whoswhere.db import Database, Transaction, state
from whoswhere.logs import audit
from whoswhere.logs.audit import Action, Draft
from whoswhere.logs.feed import ChangeKind
from whoswhere.model import ids, times
from whoswhere.model.errors import Unavailable
from whoswhere.model.events import ContainerKind, Event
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
        async with announced(tx, ChangeKind.PERSON_ERASED, held.person.id, [held.person.id]):
            await _erase(tx, held)
        await state.advance(tx, "erasures")
        return storage_keys

    keys = await audit.perform(db, actor, Action.ERASE, work)
    return Erased(sum(key.startswith("anon_") for key in keys), sorted(keys), await scrub(db))


async def _erase(tx: Transaction, held: Holdings) -> None:
    digests = await _digests_of_values(tx, held)
    await likeness.mark_due(tx, digests)  # with one sharer fewer, a value may now suggest something
    await tx.execute("DELETE FROM blocked_values WHERE digest = ANY(:digests)", digests=digests)
    await tx.execute(
        """UPDATE delivery_containers SET moved_to = NULL, moved_to_seen = NULL
        WHERE (platform, account_id, moved_to) IN (
            SELECT platform, account_id, container_id FROM delivery_containers WHERE id = ANY(:containers)
        )""",
        **held.keys,
    )
    for table, condition in (*OWN_ROWS.items(), *DIRECT_ROWS.items()):
        await tx.execute(f"DELETE FROM {table} WHERE {condition}", **held.keys)
    until = max([times.now(), *(identity.last_seen for identity in held.identities)])
    gone = [identity.sender_key for identity in held.identities] + held.keys["containers"]
    await tx.add_many(
        "erased",
        "digest, erased_at",
        [(digest, until) for digest in gone],
        "DO UPDATE SET erased_at = excluded.erased_at",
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


async def less_the_erased(tx: Transaction, events: list[Event]) -> list[Event]:
    """Events from before an erasure lose their sender, and those in a one-to-one container are dropped."""
    if not await tx.value("SELECT 1 FROM erased LIMIT 1"):
        return events
    senders = [event.sender.key if event.sender else "" for event in events]
    containers = [ids.container_node(event.platform, event.account_id, event.container_id or "") for event in events]
    destinations = [ids.container_node(e.platform, e.account_id, e.moved_to_container_id or "") for e in events]
    mentioned = {*senders, *containers, *destinations}
    rows = await tx.rows("SELECT digest, erased_at FROM erased WHERE digest = ANY(:mentioned)", mentioned=mentioned)
    erased_at = {row[0]: row[1] for row in rows}
    kept = []
    for event, sender, container, destination in zip(events, senders, containers, destinations, strict=True):
        if event.timestamp <= erased_at.get(container, times.NEVER):
            continue
        if event.timestamp <= erased_at.get(destination, times.NEVER):
            event = msgspec.structs.replace(event, moved_to_container_id=None)
        if event.timestamp > erased_at.get(sender, times.NEVER):
            kept.append(event)
        elif event.container_kind not in (ContainerKind.DM, ContainerKind.DIRECT):
            kept.append(msgspec.structs.replace(event, sender=None, content=None))
    return kept
