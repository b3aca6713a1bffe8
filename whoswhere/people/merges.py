"""Merging people, undoing it, and splitting an identity off.

Nothing here touches a directory row, so the cost does not depend on how much anyone has written.
"""

from collections.abc import Collection
from enum import StrEnum

from whoswhere.db import Database, Transaction, state
from whoswhere.db.paging import Listing, Order
from whoswhere.db.session import Record
from whoswhere.db.view import View
from whoswhere.logs import audit
from whoswhere.logs.audit import Action, Draft
from whoswhere.logs.feed import ChangeKind
from whoswhere.model import ids, times
from whoswhere.model.errors import ErrorCode, NotFound, Refusal
from whoswhere.model.ids import Prefix
from whoswhere.model.senders import IdentityRef
from whoswhere.model.viewer import Actor
from whoswhere.people import identities, people
from whoswhere.people.identities import Identity
from whoswhere.people.people import Person
from whoswhere.people.storage_keys import announced


class MergeCause(StrEnum):
    ADMIN = "admin"
    VERIFICATION = "verification"
    LINK_CODE = "link_code"


class Merge(Record):
    id: str
    seq: int
    source_id: str
    into_id: str
    anchor_id: str
    shift: int
    cause: str
    merged_at: int
    undone_at: int | None

    @property
    def former_id(self) -> str:
        return self.source_id


MERGES = Listing(Merge, "SELECT * FROM {merges} m", Order("merges", {"seq": int}))
_FAMILY = "(SELECT f.id FROM people f WHERE f.root_id = parent.value)"
OF_PERSON = MERGES.where(f"x.source_id IN {_FAMILY} OR x.into_id IN {_FAMILY}")


def brought_by_source() -> Listing[Identity]:
    """For a merge's source: its own identities, and those of whoever had been merged into it."""
    below = """WITH RECURSIVE below(id, root_id) AS (
        SELECT id, root_id FROM people WHERE id = parent.value
        UNION ALL SELECT f.id, f.root_id
        FROM below JOIN people f ON f.root_id = below.root_id AND f.merged_into = below.id
    ) SELECT id FROM below"""
    listing = identities.of_person("(SELECT root_id FROM people WHERE id = parent.value)")
    return listing.where(f"x.home_id IN ({below})")


async def merge_people(db: Database, actor: Actor, source_id: str, into_id: str, force: bool = False) -> Merge:
    async def work(tx: Transaction, draft: Draft) -> Merge:
        source = await people.require(tx, source_id, "source")
        draft.resource = source.id
        into = await people.require(tx, into_id, "into")
        return await merge_as_admin(tx, draft, source, into, force)

    return await audit.perform(db, actor, Action.MERGE, work)


async def merge_as_admin(tx: Transaction, draft: Draft, source: Person, into: Person, force: bool) -> Merge:
    if source.id == into.id:
        raise Refusal(ErrorCode.SAME_PERSON, "They are already one person.", "into")
    if source.persistent_id and into.persistent_id and not force:
        raise Refusal(ErrorCode.BOTH_VERIFIED, "Both people are verified. If they really are one, use force.", "force")
    merge = await join(tx, source.id, into.id, into.id, MergeCause.ADMIN)
    draft.resource, draft.reason = source.id, f"{merge.id} into {into.id}"
    return merge


async def join(tx: Transaction, source_id: str, into_id: str, anchor_id: str, cause: MergeCause) -> Merge:
    """Both ids are of people who have not been merged away."""
    shift = await tx.value("SELECT MAX(precedence) + 1 FROM people WHERE root_id = :into", into=into_id)
    seq = await state.advance(tx, "regroupings")
    merge = Merge(ids.mint(Prefix.MERGE), seq, source_id, into_id, anchor_id, shift, cause, times.now(), None)
    await tx.add("merges", **merge.columns())
    await tx.execute("UPDATE people SET merged_into = :into WHERE id = :source", source=source_id, into=into_id)
    family = await tx.column("SELECT id FROM people WHERE root_id = :source", source=source_id)
    async with announced(tx, ChangeKind.PEOPLE_MERGED, into_id, [source_id, into_id], merge.id):
        await _move(tx, family, source_id, into_id, shift)
    return merge


async def undo_merge(db: Database, actor: Actor, merge_id: str) -> Merge:
    async def work(tx: Transaction, draft: Draft) -> Merge:
        if not (merge := (await MERGES.by_id(View(tx), [merge_id])).get(merge_id)):
            raise NotFound("merge", "merge")
        draft.resource, draft.reason = merge.source_id, f"{merge.id} from {merge.into_id}"
        if merge.undone_at is not None:
            raise Refusal(ErrorCode.CONFLICT, "This merge is already undone.", "merge")
        leavers = await _leavers(tx, merge)
        async with announced(tx, ChangeKind.MERGE_UNDONE, merge.source_id, [merge.into_id], merge.id):
            await _undo(tx, merge, leavers)
        return merge

    return await audit.perform(db, actor, Action.UNDO_MERGE, work)


async def _leavers(tx: Transaction, merge: Merge) -> set[str]:
    """The people that an undo takes away again. Refuses if a later merge or split depends on this one."""
    standing = await tx.records(
        Merge,
        """SELECT m.* FROM people asked CROSS JOIN people f CROSS JOIN merges m
        WHERE asked.id = :into AND f.root_id = asked.root_id AND m.source_id = f.id AND m.undone_at IS NULL""",
        into=merge.into_id,
    )
    standing.sort(key=lambda each: each.seq)
    earlier = [each for each in standing if each.seq < merge.seq]
    leavers = _family(merge.source_id, earlier)
    # A code joins someone to the identity that vouched for them. If that one leaves, the later merge has no ground.
    dependants = [
        (later.seq, "merge", later.id)
        for later in standing
        if later.seq > merge.seq and (later.source_id == merge.into_id or later.anchor_id in leavers)
    ]
    dependants += map(
        tuple,
        await tx.rows(
            "SELECT seq, 'split', id FROM splits WHERE home_id = ANY(:both) AND seq > :seq",
            both=leavers | _family(merge.into_id, earlier),
            seq=merge.seq,
        ),
    )
    if dependants:
        _, what, its_id = max(dependants)
        advice = "Undo that first." if what == "merge" else "Split the other identities off instead."
        raise Refusal(ErrorCode.CONFLICT, f"The later {what} {its_id} depends on this merge. {advice}", "merge")
    return leavers


def _family(root_id: str, merges: list[Merge]) -> set[str]:
    family = {root_id}
    for merge in reversed(merges):  # a person is merged away only after all that was merged into them
        if merge.into_id in family:
            family.add(merge.source_id)
    return family


async def _undo(tx: Transaction, merge: Merge, leavers: set[str]) -> None:
    merge.undone_at = times.now()
    await tx.execute("UPDATE merges SET undone_at = :now WHERE id = :id", id=merge.id, now=merge.undone_at)
    await tx.execute("UPDATE people SET merged_into = NULL WHERE id = :source", source=merge.source_id)
    await _revoke_tokens(tx, merge.into_id, since=merge.merged_at)
    await tx.execute("DELETE FROM proofs WHERE merge_id = :id", id=merge.id)
    await _move(tx, leavers, merge.into_id, merge.source_id, -merge.shift)
    # Whoever was verified while they shared the other's persistent id now needs their own.
    for theirs in await identities.of_people(View(tx), [merge.source_id, merge.into_id]):
        if theirs.verified_at is not None:
            await ensure_persistent_id(tx, theirs)


async def ensure_persistent_id(tx: Transaction, identity: Identity) -> None:
    """It goes to the identity's home, and so follows the identity if a merge is undone."""
    await tx.execute(
        """UPDATE people SET persistent_id = :minted WHERE id = :home
        AND NOT EXISTS (SELECT 1 FROM people f WHERE f.root_id = :person AND f.persistent_id IS NOT NULL)""",
        minted=ids.mint("user_"),
        home=identity.home_id,
        person=identity.person_id,
    )


async def split_identity(db: Database, actor: Actor, ref: IdentityRef) -> Identity:
    async def work(tx: Transaction, draft: Draft) -> Identity:
        identity = await identities.require(tx, ref)
        draft.resource = identity.id
        the_entity = "entity_id = :entity AND platform = :platform"
        entity = {"entity": identity.entity_id, "platform": identity.platform}
        if await tx.value(f"SELECT COUNT(*) FROM contacts WHERE {the_entity}", **entity) > 1:
            cause = "The program that made this database counted it together with another, so they cannot be parted."
            raise Refusal(ErrorCode.CONFLICT, cause, "identity")
        split_id, person_id = ids.mint(Prefix.SPLIT), ids.mint(Prefix.PERSON)
        draft.reason = f"{split_id} from {identity.person_id} to {person_id}"
        seq = await state.advance(tx, "regroupings")
        await tx.add(
            "splits", id=split_id, seq=seq, identity_id=identity.id, home_id=identity.home_id, split_at=times.now()
        )
        await tx.add("people", id=person_id, root_id=person_id)
        async with announced(tx, ChangeKind.IDENTITY_SPLIT, identity.id, [identity.person_id]):
            sql = "UPDATE entities SET person_id = :new, home_id = :new WHERE " + the_entity
            await tx.execute(sql, new=person_id, **entity)
        # Its proofs go too: left with the old person, they would let the identity straight back in.
        for table in ("proofs", "challenges", "link_codes"):
            await tx.execute(f"DELETE FROM {table} WHERE identity_id = :id", id=identity.id)
        await _mark_siblings(tx, [identity.person_id, person_id])
        await _revoke_tokens(tx, identity.person_id, since=0)
        return await identities.require(tx, ref)

    return await audit.perform(db, actor, Action.SPLIT, work)


async def _revoke_tokens(tx: Transaction, person_id: str, since: int) -> None:
    """A token that was made for two who are now parted could be in the hands of either."""
    await tx.execute(
        """UPDATE tokens SET revoked_at = :now WHERE revoked_at IS NULL AND created_at >= :since
        AND person_id IN (SELECT id FROM people WHERE root_id = :person)""",
        now=times.now(),
        since=since,
        person=person_id,
    )


async def _move(tx: Transaction, family: Collection[str], old_root: str, new_root: str, shift: int) -> None:
    await tx.execute(
        "UPDATE people SET root_id = :new, precedence = precedence + :shift WHERE id = ANY(:family)",
        family=family,
        new=new_root,
        shift=shift,
    )
    await tx.execute(
        "UPDATE entities SET person_id = :new WHERE person_id = :old AND home_id = ANY(:family)",
        family=family,
        old=old_root,
        new=new_root,
    )
    await _mark_siblings(tx, [old_root, new_root])


HAS_SIBLINGS = """CASE WHEN EXISTS (
    SELECT 1 FROM entities s
    WHERE s.person_id = entities.person_id AND s.platform = entities.platform AND s.entity_id <> entities.entity_id
) THEN 1 ELSE 0 END"""


async def _mark_siblings(tx: Transaction, person_ids: list[str]) -> None:
    await tx.execute(f"UPDATE entities SET has_siblings = {HAS_SIBLINGS} WHERE person_id = ANY(:ids)", ids=person_ids)
