"""Keeping events from bringing back whoever has been erased, or whatever has been forgotten.

Nothing from before the erasure does. Nor does a later roster or profile, since platforms go on listing people who have
gone. Only a later message or join starts them afresh.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from whoswhere.db import Session, Transaction
from whoswhere.db.session import Record
from whoswhere.directory import journal, tallies
from whoswhere.directory.entries import JournalEntry
from whoswhere.directory.facts import Role, Setting
from whoswhere.lookup import statements
from whoswhere.model.events import ContainerKind, Event, EventKind
from whoswhere.platforms.catalog import platform_named
from whoswhere.platforms.senders import canonical_sender
from whoswhere.workflows.forgetting import erase_containers
from whoswhere.workflows.refolding import revise

ADMISSION = "admit:"
"""Starts the id of the event by which a sender whom a bot asks about is seen."""

_SIGNS_OF_LIFE = (EventKind.MESSAGE, EventKind.JOIN)
_ONE_TO_ONE = (ContainerKind.DM, ContainerKind.DIRECT)
_MERELY_NAMED = (Role.DESTINATION, Role.SELF)


class _Erased(Record):
    digest: str
    erased_at: int
    returned_at: int | None
    takes_dms: bool

    def is_outlived_by(self, entry: JournalEntry) -> bool:
        return entry.timestamp > self.erased_at and entry.kind in _SIGNS_OF_LIFE

    def has_returned_by(self, at: int) -> bool:
        return self.returned_at is not None and self.returned_at <= at


@dataclass
class Bars:
    """The erasures that concern some entries. It is false if there are none."""

    _erased: dict[str, _Erased] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self._erased)

    @classmethod
    async def on(cls, session: Session, entries: Collection[JournalEntry]) -> "Bars":
        facts = {each for entry in entries for each in entry.facts}
        digests = {subject.id for each in facts for subject in each.subjects}
        digests.update(_other_party(each) for each in facts if isinstance(each, Setting))
        digests.update(root.node for entry in entries if (root := entry.as_a_root))
        digests.update(entry.mark_digest for entry in entries)
        found = await session.records(_Erased, "SELECT * FROM erased WHERE digest = ANY(:digests)", digests=digests)
        return cls({each.digest: each for each in found})

    def applied(self, entry: JournalEntry) -> JournalEntry | None:
        """A barred sender's entries lose their sender. Those in their one-to-one containers, or a barred place, go."""
        if not self._erased:
            return entry
        barred = {role for facts in entry.facts for role, digest in facts.subjects if self._bars(digest, entry, role)}
        elsewhere = (_other_party(entry.setting), (entry.as_a_root or entry.thread).node, entry.mark_digest)
        if barred & {Role.SPACE, Role.CONTAINER, Role.THREAD} or any(self._bars(each, entry) for each in elsewhere):
            return None
        if Role.DESTINATION in barred:
            entry = entry.but(setting=entry.setting.but(moved_to_container_id=None))
        if Role.SELF in barred:
            entry = entry.but(setting=entry.setting.but(own_sender=None))
        if not barred & {Role.SENDER, Role.OTHER_ID}:
            return entry
        return None if entry.setting.container_kind in _ONE_TO_ONE else entry.veiled.but(sender=None, content=None)

    def spares(self, entry: JournalEntry) -> bool:
        """Whether it keeps its place and its sender."""
        kept = self.applied(entry)
        return bool(kept and kept.sender is entry.sender)

    async def learn_from(self, tx: Transaction, fresh: Sequence[JournalEntry]) -> None:
        """Who has returned, and which DMs were an erased person's."""
        if self._erased:
            await self._note_returns(tx, fresh)
            if await self._erase_new_found_dms(tx, fresh):
                self._erased |= (await Bars.on(tx, fresh))._erased
                await self._note_returns(tx, fresh)

    def _bars(self, digest: str, entry: JournalEntry, role: Role | None = None) -> bool:
        if not (erased := self._erased.get(digest)) or erased.has_returned_by(entry.timestamp):
            return False
        return role is Role.SELF or not erased.is_outlived_by(entry)

    async def _note_returns(self, tx: Transaction, entries: Sequence[JournalEntry]) -> None:
        returned = {}
        for entry in entries:
            for each in filter(None, map(self._erased.get, _at_work_in(entry))):
                if each.is_outlived_by(entry) and not each.has_returned_by(entry.timestamp):
                    returned[each.digest] = each.returned_at = entry.timestamp
        for digest, at in returned.items():
            await _record_return(tx, digest, at)

    async def _erase_new_found_dms(self, tx: Transaction, entries: Sequence[JournalEntry]) -> bool:
        """An old export can show that a DM was theirs, after the other party's part of it has been stored."""
        found = {
            entry.setting.node: sender.erased_at
            for entry in entries
            if entry.setting.container_kind is ContainerKind.DM
            and entry.setting.node not in self._erased
            and (sender := entry.sender and self._erased.get(entry.sender.key))
            and sender.takes_dms
            and self._bars(sender.digest, entry)
        }
        shared = {entry.setting.node for entry in entries if entry.setting.container_kind is not ContainerKind.DM}
        for container in sorted(found.keys() - shared):
            # One that is in use again, or has become a group, is not ours to remove.
            sql = "SELECT 1 FROM delivery_containers WHERE id = :id AND (recency > :until OR container_kind <> 'dm')"
            if not await tx.value(sql, id=container, until=found[container]):
                await erase_containers(tx, [container], found[container])
        return bool(found)


def _other_party(setting: Setting) -> str:
    """Where a DM has its user's id, that user's key."""
    is_named_for_a_user = setting.container_kind is ContainerKind.DM and platform_named(setting.platform).dm_ids
    user = canonical_sender(setting.platform, None, setting.container_id) if is_named_for_a_user else None
    return user.key if user else ""


def _at_work_in(entry: JournalEntry) -> list[str]:
    return [digest for facts in entry.facts for role, digest in facts.subjects if role not in _MERELY_NAMED]


async def note_return(tx: Transaction, event: Event) -> None:
    """Take an event of any kind as a sign that its sender is back."""
    if event.sender:
        await _record_return(tx, event.sender.key, event.timestamp)


async def _record_return(tx: Transaction, digest: str, at: int) -> None:
    sql = "UPDATE erased SET returned_at = :at WHERE digest = :digest AND erased_at <= :at"
    await tx.execute(f"{sql} AND (returned_at IS NULL OR returned_at > :at)", digest=digest, at=at)


async def take_back_returns(tx: Transaction, removed: Collection[JournalEntry]) -> None:
    """Where one of these entries was what brought something back, bar again all that came in on its strength."""
    signs = {
        (digest, entry.timestamp) for entry in removed if entry.kind in _SIGNS_OF_LIFE for digest in _at_work_in(entry)
    }
    sql = "SELECT * FROM erased WHERE digest = ANY(:digests) AND returned_at IS NOT NULL"
    for each in await tx.records(_Erased, sql, digests={digest for digest, _ in signs}):
        if (each.digest, each.returned_at) not in signs:
            continue
        naming = {(tally.place, tally.facts.number) for *_, tally in await tallies.mentions(tx, [each.digest])}
        entries = await journal.stating(tx, naming)
        alive = (e for e in entries if e.stands and (each.is_outlived_by(e) or e.event_id.startswith(ADMISSION)))
        returned_at = min((e.timestamp for e in alive if each.digest in _at_work_in(e)), default=None)
        await tx.execute("UPDATE erased SET returned_at = :at WHERE digest = :id", id=each.digest, at=returned_at)
        each.returned_at = returned_at
        await statements.bar_again(tx, each.digest, returned_at)
        bars = Bars({each.digest: each})
        changed = [(entry, kept) for entry in entries if (kept := bars.applied(entry)) is not entry]
        await revise(tx, [entry for entry, _ in changed], [kept for _, kept in changed if kept])
