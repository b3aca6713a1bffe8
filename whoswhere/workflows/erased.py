"""Keeping events from bringing back whoever, or whatever, has been erased.

Nothing from before the erasure does. Nor does a later roster or profile, since platforms go on listing people who have
gone. Only a later message or join starts them afresh.
"""

import msgspec

from whoswhere.db import Transaction
from whoswhere.db.session import Record
from whoswhere.model import ids
from whoswhere.model.events import ContainerKind, Event, EventKind
from whoswhere.platforms.catalog import platform_named
from whoswhere.platforms.senders import canonical_sender
from whoswhere.workflows.erasure import erase_containers

_SIGNS_OF_LIFE = (EventKind.MESSAGE, EventKind.JOIN)
_ONE_TO_ONE = (ContainerKind.DM, ContainerKind.DIRECT)


class _Erased(Record):
    digest: str
    erased_at: int
    returned_at: int | None
    takes_dms: bool

    def is_outlived_by(self, event: Event) -> bool:
        return event.timestamp > self.erased_at and event.kind in _SIGNS_OF_LIFE

    def bars(self, event: Event) -> bool:
        has_returned = self.returned_at is not None and self.returned_at <= event.timestamp
        return not (has_returned or self.is_outlived_by(event))


class _Named(msgspec.Struct):
    """The digests by which an event may concern something that was erased."""

    sender: str
    container: str
    destination: str
    other_party: str
    """Where a DM has its user's id, that user."""
    other_senders: list[str]

    @classmethod
    def by(cls, event: Event) -> "_Named":
        container, destination = (
            ids.container_node(event.platform, event.account_id, its_id) if its_id else ""
            for its_id in (event.container_id, event.moved_to_container_id)
        )
        is_named_for_a_user = event.container_kind is ContainerKind.DM and platform_named(event.platform).dm_ids
        user = canonical_sender(event.platform, None, event.container_id) if is_named_for_a_user else None
        others = [each.key for each in event.other_senders]
        return cls(event.sender.key if event.sender else "", container, destination, user.key if user else "", others)

    @property
    def digests(self) -> list[str]:
        return [self.sender, self.container, self.destination, self.other_party, *self.other_senders]


async def less_the_erased(tx: Transaction, events: list[Event]) -> list[Event]:
    """A barred sender's events lose their sender, and all events of their one-to-one containers are dropped."""
    if not await tx.value("SELECT 1 FROM erased LIMIT 1"):
        return events
    named = [(event, _Named.by(event)) for event in events]
    if not (erased := await _erased(tx, named)):
        return events
    await _note_returns(tx, named, erased)
    if await _erase_new_found_dms(tx, named, erased):
        erased = await _erased(tx, named)
        await _note_returns(tx, named, erased)

    def is_barred(digest: str, event: Event) -> bool:
        return digest in erased and erased[digest].bars(event)

    kept = []
    for event, its in named:
        if is_barred(its.container, event) or is_barred(its.other_party, event):
            continue
        if is_barred(its.destination, event):
            event = msgspec.structs.replace(event, moved_to_container_id=None)
        if not any(is_barred(each, event) for each in (its.sender, *its.other_senders)):
            kept.append(event)
        elif event.container_kind not in _ONE_TO_ONE:
            kept.append(msgspec.structs.replace(event, sender=None, content=None))
    return kept


async def note_return(tx: Transaction, event: Event) -> None:
    """Take an event of any kind as a sign that its sender is back."""
    if event.sender:
        await _record_return(tx, event.sender.key, event.timestamp)


async def _erased(tx: Transaction, named: list[tuple[Event, _Named]]) -> dict[str, _Erased]:
    digests = {digest for _, its in named for digest in its.digests}
    found = await tx.records(_Erased, "SELECT * FROM erased WHERE digest = ANY(:digests)", digests=digests)
    return {each.digest: each for each in found}


async def _note_returns(tx: Transaction, named: list[tuple[Event, _Named]], erased: dict[str, _Erased]) -> None:
    returned = {}
    for event, its in named:
        for each in filter(None, map(erased.get, (its.sender, its.container, *its.other_senders))):
            if each.is_outlived_by(event) and (each.returned_at is None or event.timestamp < each.returned_at):
                returned[each.digest] = each.returned_at = event.timestamp
    for digest, at in returned.items():
        await _record_return(tx, digest, at)


async def _record_return(tx: Transaction, digest: str, at: int) -> None:
    sql = "UPDATE erased SET returned_at = :at WHERE digest = :digest AND erased_at <= :at"
    await tx.execute(f"{sql} AND (returned_at IS NULL OR returned_at > :at)", digest=digest, at=at)


async def _erase_new_found_dms(tx: Transaction, named: list[tuple[Event, _Named]], erased: dict[str, _Erased]) -> bool:
    """An old export can show that a DM was theirs, after the other party's part of it has been stored."""
    found = {
        its.container: sender.erased_at
        for event, its in named
        if event.container_kind is ContainerKind.DM
        and its.container not in erased
        and (sender := erased.get(its.sender))
        and sender.takes_dms
        and sender.bars(event)
    }
    shared = {its.container for event, its in named if event.container_kind is not ContainerKind.DM}
    for container in sorted(found.keys() - shared):
        # One that is in use again, or has become a group, is not ours to remove.
        sql = "SELECT 1 FROM delivery_containers WHERE id = :id AND (recency > :until OR container_kind <> 'dm')"
        if not await tx.value(sql, id=container, until=found[container]):
            await erase_containers(tx, [container], found[container])
    return bool(found)
