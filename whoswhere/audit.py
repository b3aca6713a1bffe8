"""The audit log: what was changed or refused, by whom, in the transaction that did it.

Entries hold ids and codes only, so erasing a person never has to touch the chain.
"""

import hashlib
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import TypeVar

import msgspec

from whoswhere import times
from whoswhere.db import Database, Transaction, state
from whoswhere.db.session import Record
from whoswhere.errors import Refusal
from whoswhere.text import storable

T = TypeVar("T")

_START = "0:"


@dataclass(frozen=True)
class Actor:
    id: str
    """A token's id, or a word such as `cli`."""
    address: str | None = None


COMMAND_LINE = Actor("cli")


class AuditEntry(Record):
    seq: int
    occurred_at: int
    actor: str
    address: str | None
    action: str
    resource: str | None
    decision: str
    reason: str | None
    hash: str

    def hash_after(self, previous: str) -> str:
        return hashlib.sha256(msgspec.json.encode([previous, *msgspec.structs.astuple(self)[:-1]])).hexdigest()


@dataclass
class Draft:
    """What audited work says of itself as it goes."""

    resource: str | None = None
    reason: str | None = None
    if_refused: Callable[[], Awaitable[object]] | None = None
    """A write that must stand though the work is taken back, such as counting a wrong guess."""


async def perform(db: Database, actor: Actor, action: str, work: Callable[[Transaction, Draft], Awaitable[T]]) -> T:
    """Do `work` and log it. If it raises a Refusal, take back all it wrote, log that instead, and raise it."""

    async def logged(tx: Transaction) -> T | Refusal:
        draft = Draft()
        try:
            async with tx.savepoint():
                result = await work(tx, draft)
        except Refusal as refusal:
            if draft.if_refused:
                await draft.if_refused()
            await append(tx, actor, action, draft.resource, refusal.code, refused=True)
            return refusal
        await append(tx, actor, action, draft.resource, draft.reason)
        return result

    outcome = await db.write(logged)
    if isinstance(outcome, Refusal):
        raise outcome
    return outcome


async def append(
    tx: Transaction, actor: Actor, action: str, resource: str | None, reason: str | None = None, refused: bool = False
) -> None:
    seq, previous = _link(await state.get(tx, "audit_head", _START))
    address = actor.address and storable(actor.address)[:64]
    decision = "refused" if refused else "allowed"
    entry = AuditEntry(seq + 1, times.now(), actor.id, address, action, resource, decision, reason, "")
    entry.hash = entry.hash_after(previous)
    await tx.add("audit_log", **entry.columns())
    await state.put(tx, "audit_head", f"{entry.seq}:{entry.hash}")


def _link(stored: str) -> tuple[int, str]:
    seq, _, its_hash = stored.partition(":")
    return int(seq), its_hash
