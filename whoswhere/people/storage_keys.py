"""Telling the feed which identities changed person or storage key, so that a host can move its files."""

import hashlib
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass

from whoswhere.db import Transaction
from whoswhere.db.view import View
from whoswhere.logs import feed
from whoswhere.logs.feed import Change, ChangeKind, Entry
from whoswhere.people import identities

KINDS_WITH_MOVES = (
    ChangeKind.IDENTITY_VERIFIED,
    ChangeKind.PEOPLE_MERGED,
    ChangeKind.MERGE_UNDONE,
    ChangeKind.IDENTITY_SPLIT,
    ChangeKind.PERSON_ERASED,
)


@dataclass(frozen=True)
class Move:
    identity: str
    person_before: str
    person_after: str | None
    storage_key_before: str | None
    storage_key_after: str | None
    anonymous_id_sha256: str


def sha256_of(anonymous_id: str) -> str:
    return hashlib.sha256(anonymous_id.encode()).hexdigest()


@asynccontextmanager
async def announced(
    tx: Transaction, kind: ChangeKind, node_id: str, person_ids: list[str], merge_id: str | None = None
) -> AsyncIterator[None]:
    """Log what the block does to the identities of these people.

    An anonymous id spells out a sender id, which an erasure must remove. So the log holds only its hash, and the id
    itself is looked up when the change is read.
    """
    before = sorted(await identities.of_people(View(tx), person_ids), key=lambda identity: identity.id)
    yield
    after = await identities.listing().by_id(View(tx), [identity.id for identity in before])
    moves = []
    for old in before:
        new = after.get(old.id)
        if not new or (new.person_id, new.persistent_id) != (old.person_id, old.persistent_id):
            hashed = sha256_of(old.anonymous_id)
            moves.append(
                [old.id, old.person_id, new and new.person_id, old.persistent_id, new and new.persistent_id, hashed]
            )
    await feed.append(tx, [Entry(kind, node_id, {"moves": moves, "merge": merge_id})])


async def moves_in(view: View, changes: Sequence[Change]) -> list[list[Move]]:
    logged = [change.detail("moves") or [] for change in changes]
    known = await identities.listing().by_id(view, [move[0] for moves in logged for move in moves])
    anonymous = {identity.id: identity.anonymous_id for identity in known.values()}
    return [
        [
            Move(who, was, now, key_was or anonymous.get(who), now and (key_now or anonymous.get(who)), hashed)
            for who, was, now, key_was, key_now, hashed in moves
            if view.is_own(who)
        ]
        for moves in logged
    ]
