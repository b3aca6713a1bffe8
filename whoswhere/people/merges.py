"""The rows that make two people one, and two again.

Nothing here touches a directory row, so the cost does not depend on how much anyone has written.
"""

from collections.abc import Collection
from enum import StrEnum

from whoswhere.db import Transaction, state
from whoswhere.db.paging import Listing, Order
from whoswhere.db.session import Record
from whoswhere.db.view import View
from whoswhere.logs.feed import ChangeKind
from whoswhere.model import ids, times
from whoswhere.model.errors import ErrorCode, Refusal
from whoswhere.model.ids import Prefix
from whoswhere.people import identities
from whoswhere.people.contacts import LINKED
from whoswhere.people.identities import Identity
from whoswhere.people.storage_keys import announced


class MergeCause(StrEnum):
    ADMIN = "admin"
    VERIFICATION = "verification"
    LINK_CODE = "link_code"
    PLATFORM = "platform"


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


async def leavers_of(tx: Transaction, merge: Merge) -> set[str]:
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


async def part(tx: Transaction, merge: Merge, leavers: set[str]) -> None:
    merge.undone_at = times.now()
    await tx.execute("UPDATE merges SET undone_at = :now WHERE id = :id", id=merge.id, now=merge.undone_at)
    await tx.execute("UPDATE people SET merged_into = NULL WHERE id = :source", source=merge.source_id)
    await tx.execute("DELETE FROM proofs WHERE merge_id = :id", id=merge.id)
    await _move(tx, leavers, merge.into_id, merge.source_id, -merge.shift)
    both = [merge.source_id, merge.into_id]
    await _drop_groundless_links(tx, {each.id: each.person_id for each in await identities.of_people(View(tx), both)})
    # Whoever was verified while they shared the other's persistent id now needs their own.
    for theirs in await identities.of_people(View(tx), both):
        if theirs.verified_at is not None:
            await ensure_persistent_id(tx, theirs)


async def _drop_groundless_links(tx: Transaction, person_of: dict[str, str]) -> None:
    """A link code proves no more than its giver has, and only while the two are one person."""
    sql = "SELECT identity_id, method, giver_id, merge_id FROM proofs WHERE identity_id = ANY(:ids)"
    proofs = await tx.rows(sql, ids=list(person_of))
    grounds: dict[str, set[str]] = {}
    for taker, method, giver, merge_id in proofs:
        alike = {who for who, person in person_of.items() if person == person_of[taker]}
        if method == LINKED and (giver in person_of or not (giver or merge_id)):
            grounds[taker] = alike & {giver} if giver else alike  # format 5 did not record the giver
    verified = {who for who, method, *_ in proofs if method != LINKED or who not in grounds}
    while more := {who for who, givers in grounds.items() if givers & verified} - verified:
        verified |= more
    groundless = [who for who, givers in grounds.items() if not givers & verified]
    await tx.execute("DELETE FROM proofs WHERE identity_id = ANY(:ids) AND method = :link", ids=groundless, link=LINKED)


async def ensure_persistent_id(tx: Transaction, identity: Identity) -> None:
    """It goes to the identity's home, and so follows the identity if a merge is undone."""
    await tx.execute(
        """UPDATE people SET persistent_id = :minted WHERE id = :home
        AND NOT EXISTS (SELECT 1 FROM people f WHERE f.root_id = :person AND f.persistent_id IS NOT NULL)""",
        minted=ids.mint("user_"),
        home=identity.home_id,
        person=identity.person_id,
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
    await mark_siblings(tx, [old_root, new_root])


HAS_SIBLINGS = """CASE WHEN EXISTS (
    SELECT 1 FROM entities s
    WHERE s.person_id = entities.person_id AND s.platform = entities.platform AND s.entity_id <> entities.entity_id
) THEN 1 ELSE 0 END"""


async def mark_siblings(tx: Transaction, person_ids: list[str]) -> None:
    await tx.execute(f"UPDATE entities SET has_siblings = {HAS_SIBLINGS} WHERE person_id = ANY(:ids)", ids=person_ids)
