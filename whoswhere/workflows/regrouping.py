"""Merging people, undoing it, and splitting an identity off, with what that does to their tokens."""

from whoswhere.access import tokens, view_changes
from whoswhere.db import Database, Transaction, state
from whoswhere.db.view import View
from whoswhere.logs import audit
from whoswhere.logs.audit import Action, Draft
from whoswhere.logs.feed import ChangeKind
from whoswhere.model import ids, times
from whoswhere.model.errors import ErrorCode, Invalid, NotFound, Refusal
from whoswhere.model.ids import Prefix
from whoswhere.model.senders import IdentityRef
from whoswhere.model.viewer import Actor
from whoswhere.people import identities, merges, people, suggestions
from whoswhere.people.identities import Identity
from whoswhere.people.merges import MERGES, Merge, MergeCause
from whoswhere.people.people import Person
from whoswhere.people.storage_keys import announced


async def merge_people(db: Database, actor: Actor, source_id: str, into_id: str, force: bool = False) -> Merge:
    async def work(tx: Transaction, draft: Draft) -> Merge:
        source = await people.require(tx, source_id, "source")
        draft.resource = source.id
        into = await people.require(tx, into_id, "into")
        return await _merge_as_admin(tx, draft, source, into, force)

    return await audit.perform(db, actor, Action.MERGE, work)


async def _merge_as_admin(tx: Transaction, draft: Draft, source: Person, into: Person, force: bool) -> Merge:
    if source.id == into.id:
        raise Refusal(ErrorCode.SAME_PERSON, "They are already one person.", "into")
    if source.persistent_id and into.persistent_id and not force:
        raise Refusal(ErrorCode.BOTH_VERIFIED, "Both people are verified. If they really are one, use force.", "force")
    merge = await join(tx, source.id, into.id, into.id, MergeCause.ADMIN)
    draft.resource, draft.reason = source.id, f"{merge.id} into {into.id}"
    return merge


async def join(tx: Transaction, source_id: str, into_id: str, anchor_id: str, cause: MergeCause) -> Merge:
    async with view_changes.of_people(tx, [source_id, into_id]):
        return await merges.join(tx, source_id, into_id, anchor_id, cause)


async def undo_merge(db: Database, actor: Actor, merge_id: str) -> Merge:
    async def work(tx: Transaction, draft: Draft) -> Merge:
        if not (merge := (await MERGES.by_id(View(tx), [merge_id])).get(merge_id)):
            raise NotFound("merge", "merge")
        draft.resource, draft.reason = merge.source_id, f"{merge.id} from {merge.into_id}"
        if merge.undone_at is not None:
            raise Refusal(ErrorCode.CONFLICT, "This merge is already undone.", "merge")
        await part(tx, merge)
        return merge

    return await audit.perform(db, actor, Action.UNDO_MERGE, work)


async def part(tx: Transaction, merge: Merge) -> None:
    """Refuses, having changed nothing, if something later depends on the merge."""
    leavers = await merges.leavers_of(tx, merge)
    await tokens.revoke_bound(tx, merge.into_id, since=merge.merged_at)
    async with (
        view_changes.of_people(tx, [merge.into_id]),
        announced(tx, ChangeKind.MERGE_UNDONE, merge.source_id, [merge.into_id], merge.id),
    ):
        await merges.part(tx, merge, leavers)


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
        async with (
            view_changes.of_people(tx, [identity.person_id]),
            announced(tx, ChangeKind.IDENTITY_SPLIT, identity.id, [identity.person_id]),
        ):
            sql = "UPDATE entities SET person_id = :new, home_id = :new WHERE " + the_entity
            await tx.execute(sql, new=person_id, **entity)
        # Its proofs go too: left with the old person, they would let the identity straight back in.
        for table in ("proofs", "challenges", "link_codes"):
            await tx.execute(f"DELETE FROM {table} WHERE identity_id = :id", id=identity.id)
        await merges.mark_siblings(tx, [identity.person_id, person_id])
        await tokens.revoke_bound(tx, identity.person_id, since=0)
        return await identities.require(tx, ref)

    return await audit.perform(db, actor, Action.SPLIT, work)


async def accept_suggestion(db: Database, actor: Actor, suggestion_id: str, into_id: str | None, force: bool) -> Merge:
    """Unless `into_id` chooses, the survivor is the verified one, or else whoever has written more."""

    async def work(tx: Transaction, draft: Draft) -> Merge:
        suggestion = await suggestions.require(tx, draft, suggestion_id)
        pair = [await people.require(tx, each) for each in (suggestion.one_person_id, suggestion.other_person_id)]
        chosen = into_id and (await people.require(tx, into_id, "into")).id
        if chosen and chosen not in (pair[0].id, pair[1].id):
            raise Invalid("into must be one of the two people suggested.", "into")
        source, into = sorted(pair, key=lambda p: (p.id == chosen, bool(p.persistent_id), p.message_count))
        return await _merge_as_admin(tx, draft, source, into, force)

    return await audit.perform(db, actor, Action.MERGE, work)
