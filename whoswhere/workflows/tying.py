"""Merging the identities that their platform says are one user."""

from collections.abc import Collection, Mapping
from contextlib import suppress

from whoswhere.access import grants, roles
from whoswhere.access.grants import Grant, Holder
from whoswhere.db import Transaction
from whoswhere.logs import audit
from whoswhere.logs.audit import Action
from whoswhere.model.access import Role
from whoswhere.model.errors import Refusal
from whoswhere.model.viewer import A_PLATFORM
from whoswhere.people.identities import SAME_ENTITY, of_person_sql
from whoswhere.people.merges import Merge, MergeCause
from whoswhere.platforms.whatsapp.numbers import HIDDEN_NUMBER
from whoswhere.workflows.regrouping import join, part

_MOST_OF_ONE_USER = 200
_HOLDERS = f"""SELECT DISTINCT e.person_id, t.is_due, CASE WHEN EXISTS (
        SELECT 1 FROM people f WHERE f.root_id = e.person_id AND f.persistent_id IS NOT NULL
    ) THEN 1 ELSE 0 END FROM sender_ties t CROSS JOIN contacts k CROSS JOIN entities e
    WHERE t.tie = :tie AND k.id = t.identity_id AND {SAME_ENTITY} ORDER BY 2, 1 LIMIT {_MOST_OF_ONE_USER}"""
_WERE_PARTED = """SELECT 1 FROM people one CROSS JOIN merges m CROSS JOIN people other
    WHERE one.root_id = ANY(:both) AND m.source_id = one.id AND m.undone_at IS NOT NULL
        AND other.id = m.into_id AND other.root_id || '' = ANY(:both) AND other.root_id <> one.root_id"""
# Each has a LID of their own, so the number that ties them has passed from one user to another.
_SHARE_A_NUMBER = f"""SELECT 1 FROM entities e CROSS JOIN contacts k
    WHERE e.person_id = ANY(:both) AND {SAME_ENTITY} AND k.sender_id LIKE '%{HIDDEN_NUMBER}'
        AND e.platform IN (
            SELECT c.platform FROM sender_ties t CROSS JOIN contacts c WHERE t.tie = :tie AND c.id = t.identity_id)
    GROUP BY e.platform HAVING COUNT(DISTINCT e.person_id) > 1"""
_BY_THE_PLATFORM = f"""SELECT DISTINCT m.* FROM entities e CROSS JOIN people f CROSS JOIN merges m
    WHERE e.entity_id = ANY(:entities) AND f.root_id = e.person_id AND m.source_id = f.id
        AND m.cause = '{MergeCause.PLATFORM}' AND m.undone_at IS NULL"""


async def tie(tx: Transaction, ties: Collection[tuple[str, str]]) -> None:
    """Each is a tie and an identity. Only one that is new merges anyone, so an undo lasts."""
    await tx.add_many("sender_ties", "tie, identity_id, is_due", [(*each, 1) for each in sorted(ties)], "DO NOTHING")
    if not (due := await tx.column("SELECT DISTINCT tie FROM sender_ties WHERE is_due = 1 ORDER BY tie")):
        return
    sql = "SELECT tie FROM sender_ties WHERE tie = ANY(:due) GROUP BY tie HAVING COUNT(*) > 1 ORDER BY tie"
    for shared in await tx.column(sql, due=due):
        await _merge_holders(tx, shared)
    # So that those who could not be merged are suggested.
    await tx.execute(
        "UPDATE contacts SET likeness_due = 1 WHERE id IN (SELECT identity_id FROM sender_ties WHERE is_due = 1)"
    )
    await tx.execute("UPDATE sender_ties SET is_due = 0 WHERE is_due = 1")


async def retie(
    tx: Transaction, entities: Mapping[str, str], ties: Collection[tuple[str, str]], may_part: bool
) -> set[str]:
    """Make these all the ties of some identities, each given with its entity. Gives the people that it parts."""
    sql = "SELECT tie, identity_id FROM {} WHERE identity_id = ANY(:ids)".format
    stored = set(map(tuple, await tx.rows(f"{sql('sender_ties')} EXCEPT {sql('opening_ties')}", ids=list(entities))))
    lost = stored.difference(ties)
    held = "SELECT tie FROM sender_ties WHERE tie = ANY(:ties) GROUP BY tie HAVING COUNT(*) > 1"
    shared = set(await tx.column(held, ties={its_tie for its_tie, _ in lost}))
    await tx.remove_many("sender_ties", "tie, identity_id", lost)
    await tx.execute("UPDATE contacts SET likeness_due = 1 WHERE id = ANY(:ids)", ids={who for _, who in lost})
    parted = await _take_back_merges(tx, {entities[who] for its_tie, who in lost if may_part and its_tie in shared})
    await tie(tx, ties)
    return parted


async def _take_back_merges(tx: Transaction, entities: Collection[str]) -> set[str]:
    """As if never made, so that the ties that are left make again those that they bear out."""
    parted = set()
    for merge in sorted(await tx.records(Merge, _BY_THE_PLATFORM, entities=entities), key=lambda each: -each.seq):
        with suppress(Refusal):  # an admin's later merge or split rests on it
            held = await grants.in_force(merge.into_id, ()).all(tx)
            await part(tx, merge)
            await _share_grants(
                tx,
                merge,
                [each for each in held if each.tag or (each.person_id and each.granted_at >= merge.merged_at)],
            )
            await tx.execute("DELETE FROM merges WHERE id = :id", id=merge.id)
            await audit.append(tx, A_PLATFORM, Action.UNDO_MERGE, merge.source_id, f"{merge.id} from {merge.into_id}")
            parted |= {merge.source_id, merge.into_id}
    theirs = of_person_sql("ANY(:people)")
    await tx.execute(f"UPDATE sender_ties SET is_due = 1 WHERE identity_id IN ({theirs})", people=parted)
    return parted


async def _share_grants(tx: Transaction, merge: Merge, held: list[Grant]) -> None:
    """What was given to them as one may have been meant for either. A block errs wide. Another role goes with the one
    who leaves only if nobody else is left for it.
    """
    is_anyone_left = await tx.value(of_person_sql(":person"), person=merge.into_id)
    for grant in held:
        if grant.role == Role.BLOCKED or not (is_anyone_left or grant.tag):
            copy, is_new = await roles.ensure(tx, grant.role, Holder(merge.source_id), grant.scope_id)
            if is_new:
                await audit.append(tx, A_PLATFORM, Action.GRANT, copy.id, grants.describe(copy))


async def _merge_holders(tx: Transaction, tie: str) -> None:
    holders = await tx.rows(_HOLDERS, tie=tie)
    survivor, _, is_verified = holders[0]
    for other, other_is_verified in {
        person: verified for person, is_due, verified in holders if is_due and person != survivor
    }.items():
        if is_verified and other_is_verified:
            continue
        if await tx.value(f"{_WERE_PARTED} UNION ALL {_SHARE_A_NUMBER}", both=[survivor, other], tie=tie):
            continue
        # The verified one survives, or else whoever was known first.
        source, survivor = (
            (survivor, other) if (other_is_verified, survivor) > (is_verified, other) else (other, survivor)
        )
        is_verified = is_verified or other_is_verified
        merge = await join(tx, source, survivor, survivor, MergeCause.PLATFORM)
        await audit.append(tx, A_PLATFORM, Action.MERGE, source, f"{merge.id} into {survivor}")
