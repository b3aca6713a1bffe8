"""The audit log: what was changed or refused, by whom, in the transaction that did it.

Entries hold ids and codes only, so erasing a person never has to touch the chain.
"""

import hashlib
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from enum import StrEnum
from itertools import takewhile
from typing import TypeVar

import msgspec

from whoswhere.db import Database, Session, Transaction, state
from whoswhere.db.paging import Listing, Order
from whoswhere.db.session import Record
from whoswhere.model import times
from whoswhere.model.errors import Problem, Refusal
from whoswhere.model.text import storable
from whoswhere.model.viewer import Actor

T = TypeVar("T")

_START = "0:"
_CHUNK = 5_000
MOST_REFUSALS_ALIKE = 60


class Action(StrEnum):
    IMPORT = "import"
    UNDO_IMPORT = "import.undo"
    FORGET_PLACE = "place.forget"
    REBUILD = "directory.rebuild"
    EXPORT_DIRECTORY = "directory.export"
    REQUEST_CODE = "verification.request"
    DELIVER_CODE = "verification.deliver"
    CONFIRM_CODE = "verification.confirm"
    ATTEST = "verification.attest"
    CREATE_LINK_CODE = "link_code.create"
    REDEEM_LINK_CODE = "link_code.redeem"
    MERGE = "person.merge"
    UNDO_MERGE = "person.undo_merge"
    SPLIT = "identity.split"
    ERASE = "person.erase"
    EXPORT = "person.export"
    UPDATE_PROFILE = "person.profile"
    UPDATE_TAGS = "person.tags"
    SET_ALIASES = "alias.set"
    DISMISS_SUGGESTION = "suggestion.dismiss"
    UPDATE_BLOCKLIST = "suggestion.blocklist"
    GRANT = "grant.create"
    REVOKE_GRANT = "grant.revoke"
    SET_POLICY = "policy.set"
    ADMIT = "approval.open"
    RECEIVE = "event.receive"
    CREATE_INVITE = "invite.create"
    REVOKE_INVITE = "invite.revoke"
    REDEEM_INVITE = "invite.redeem"
    DECIDE_APPROVAL = "approval.decide"
    SAVE_AGENT = "agent.save"
    DELETE_AGENT = "agent.delete"
    SET_DESTINATION = "destination.set"
    SET_ROUTE = "route.set"
    WIRE_AGENT = "agent.wire"
    ENQUEUE_RUN = "run.enqueue"
    APPROVE_RUN = "run.approve"
    CANCEL_RUN = "run.cancel"
    FINISH_RUN = "run.finish"
    QUEUE_DELIVERY = "delivery.queue"
    FINISH_DELIVERY = "delivery.finish"
    CLAIM = "work.claim"
    EXTEND_LEASE = "work.extend"
    WAKE = "work.wake"
    SAVE_SCHEDULE = "schedule.save"
    DELETE_SCHEDULE = "schedule.delete"
    EDIT_MESSAGE = "message.edit"
    DELETE_MESSAGE = "message.delete"
    CREATE_TOKEN = "token.create"
    REVOKE_TOKEN = "token.revoke"
    CREATE_SIGN_IN_LINK = "token.link"
    SIGN_IN = "token.sign_in"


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


async def perform(db: Database, actor: Actor, action: Action, work: Callable[[Transaction, Draft], Awaitable[T]]) -> T:
    """Do `work` and log it. If it raises a Refusal, take back all it wrote, log that instead, and raise it."""

    async def logged(tx: Transaction) -> T | Refusal:
        draft = Draft()
        try:
            async with tx.savepoint():
                result = await work(tx, draft)
        except Refusal as refusal:
            if draft.if_refused:
                await draft.if_refused()
            await refuse(tx, actor, action, draft.resource, refusal.code)
            return refusal
        await append(tx, actor, action, draft.resource, draft.reason)
        return result

    outcome = await db.write(logged)
    if isinstance(outcome, Refusal):
        raise outcome
    return outcome


async def append(
    tx: Transaction,
    actor: Actor,
    action: Action,
    resource: str | None,
    reason: str | None = None,
    refused: bool = False,
) -> None:
    seq, previous = _link(await state.get(tx, "audit_head", _START))
    address = actor.address and storable(actor.address)[:64]
    decision = "refused" if refused else "allowed"
    entry = AuditEntry(seq + 1, times.now(), actor.id, address, action, resource, decision, reason, "")
    entry.hash = entry.hash_after(previous)
    await tx.add("audit_log", **entry.columns())
    await state.put(tx, "audit_head", f"{entry.seq}:{entry.hash}")


async def refuse(tx: Transaction, actor: Actor, action: Action, resource: str | None, code: str) -> None:
    """Past a number in an hour, refusals that are alike are only counted, so that no caller can fill the log."""
    same = "actor = :actor AND action = :action AND reason = :reason"
    key = {"actor": actor.id, "action": action, "reason": code}
    await sum_up_refusals(tx, same, **key)
    count = await tx.value(f"UPDATE repeated_refusals SET times = times + 1 WHERE {same} RETURNING times", **key)
    if not count:
        await tx.add("repeated_refusals", **key, since=times.now(), times=1)
    if (count or 1) <= MOST_REFUSALS_ALIKE:
        await append(tx, actor, action, resource, code, refused=True)


async def sum_up_refusals(tx: Transaction, only: str = "TRUE", **params: str) -> None:
    """For each hour that has ended, one entry says how many refusals were not logged."""
    sql = f"DELETE FROM repeated_refusals WHERE since <= :ended AND {only} RETURNING actor, action, reason, times"
    for actor, action, code, count in sorted(map(tuple, await tx.rows(sql, ended=times.now() - times.HOUR, **params))):
        if (unlogged := count - MOST_REFUSALS_ALIKE) > 0:
            await append(tx, Actor(actor), action, None, f"{code}, {unlogged} more times within an hour", refused=True)


def entries(
    action: str | None = None, resource: str | None = None, since: int | None = None, until: int | None = None
) -> Listing[AuditEntry]:
    return (
        Listing(AuditEntry, "SELECT * FROM audit_log", Order("audit", {"seq": int}))
        .where("x.action = :action", action=action)
        .where("x.resource = :resource", resource=resource)
        .where("x.occurred_at >= :since", since=since)
        .where("x.occurred_at < :until", until=until)
    )


async def prune(tx: Transaction, before: int) -> bool:
    """Drop some of the oldest entries, and remember the last one's hash, from which the chain now starts."""
    oldest = await tx.rows(f"SELECT seq, hash, occurred_at FROM audit_log ORDER BY seq LIMIT {_CHUNK}")
    expired = list(takewhile(lambda row: row[2] < before, oldest))
    if expired:
        seq, its_hash, _ = expired[-1]
        await tx.execute("DELETE FROM audit_log WHERE seq <= :seq", seq=seq)
        await state.put(tx, "audit_start", f"{seq}:{its_hash}")
    return bool(expired)


class BrokenChain(Problem):
    pass


async def verify(session: Session) -> tuple[int, str]:
    """How many entries there are, and the last one's hash. Raises BrokenChain at the first that is wrong."""
    start = await state.get(session, "audit_start", _START)
    last, last_hash = _link(await state.get(session, "audit_head", _START))
    seq, previous = _link(start)
    first = seq
    while seq < last:
        sql = f"SELECT {', '.join(AuditEntry.__struct_fields__)} FROM audit_log WHERE seq > :seq AND seq <= :last"
        rows = await session.rows(f"{sql} ORDER BY seq LIMIT {_CHUNK}", seq=seq, last=last)
        found: list[AuditEntry | None] = [AuditEntry(*row) for row in rows]
        for entry in found or [None]:
            if not entry or entry.seq != seq + 1:
                if await state.get(session, "audit_start", _START) != start:
                    return await verify(session)  # pruned as we read
                raise BrokenChain(f"Audit entry {seq + 1} is missing.")
            if entry.hash != entry.hash_after(previous) or (entry.seq == last and entry.hash != last_hash):
                raise BrokenChain(f"Audit entry {entry.seq} has been altered.")
            seq, previous = entry.seq, entry.hash
    newest = "SELECT MAX(seq) FROM audit_log"
    if (await session.value(newest) or 0) > _link(await state.get(session, "audit_head", _START))[0]:
        raise BrokenChain(f"Audit entry {last + 1} was not written by whoswhere.")
    return last - first, previous


def _link(stored: str) -> tuple[int, str]:
    seq, _, its_hash = stored.partition(":")
    return int(seq), its_hash
