"""Reading identities: one sender on one platform."""

from collections.abc import Collection, Sequence
from enum import StrEnum

from whoswhere.db import Session
from whoswhere.db.paging import Listing, Order, Page, Window
from whoswhere.db.view import View
from whoswhere.directory.places import name_listing
from whoswhere.directory.records import Activity
from whoswhere.model import times
from whoswhere.model.errors import NotFound
from whoswhere.model.senders import IdentityRef
from whoswhere.people.attempts import WRONG_CODES
from whoswhere.platforms.catalog import platform_named
from whoswhere.platforms.senders import canonical_sender, ref_of


class VerificationStatus(StrEnum):
    ANONYMOUS = "anonymous"
    PENDING = "pending"
    VERIFIED = "verified"


class Identity(Activity):
    id: str
    platform: str
    space_id: str | None
    sender_id: str
    sender_key: str
    entity_id: str
    person_id: str
    home_id: str
    anonymous_id: str
    persistent_id: str | None
    name: str | None
    avatar_url: str | None
    email: str | None
    phone: str | None
    handle: str | None
    other_names: str | None
    is_bot: bool
    is_active: bool
    verified_at: int | None
    verification: str

    @property
    def storage_key(self) -> str:
        return self.persistent_id or self.anonymous_id

    @property
    def address(self) -> str:
        return ":".join(filter(None, [self.platform, self.space_id, self.sender_id]))


BY_RECENCY = Order("identities", {"recency": int, "sender_key": str})
SAME_ENTITY = "e.entity_id = k.entity_id AND e.platform = k.platform || ''"  # not by the index of platforms
NAMES = name_listing("contact_names")

_EVIDENCE: dict[str, str] = {VerificationStatus.VERIFIED: "proofs", VerificationStatus.PENDING: "challenges"}
_FEW_WITH_EVIDENCE = 1_000
_PENDING = f"""EXISTS (SELECT 1 FROM challenges c WHERE c.identity_id = k.id AND c.expires_at > :now
    AND NOT {WRONG_CODES.spent_sql("k.id", ":now")})"""
_COLUMNS = f"""k.id, k.platform, NULLIF(k.space_id, '') AS space_id, k.sender_id, k.sender_key, k.entity_id,
    e.person_id, e.home_id, k.anonymous_id, k.sender_name AS name, k.avatar_url, k.email, k.phone,
    NULLIF(k.handle, '') AS handle, k.other_names, COALESCE(k.is_active, 1) AS is_active,
    COALESCE(k.is_bot, 0) AS is_bot, k.first_seen, k.last_seen, k.recency, k.message_count,
    (SELECT f.persistent_id FROM people f WHERE f.root_id = e.person_id AND f.persistent_id IS NOT NULL
        ORDER BY f.precedence LIMIT 1) AS persistent_id,
    (SELECT MIN(v.verified_at) FROM proofs v WHERE v.identity_id = k.id) AS verified_at,
    CASE WHEN EXISTS (SELECT 1 FROM proofs v WHERE v.identity_id = k.id) THEN 'verified'
        WHEN {_PENDING} THEN 'pending' ELSE 'anonymous' END AS verification"""


def of_person_sql(person: str) -> str:
    """SQL for the ids of a person's identities."""
    return f"SELECT k.id FROM entities e CROSS JOIN contacts k WHERE e.person_id = {person} AND {SAME_ENTITY}"


_EVER_SEEN = ("contacts", "dormant_identities")


def same_users_sql(is_asked: str) -> str:
    """SQL for some people, and for whoever has one of their sender ids in another space. `is_asked` follows an id."""
    twins = (
        f"""SELECT theirs.person_id FROM people asked CROSS JOIN entities e CROSS JOIN contacts k
            CROSS JOIN {table} twin CROSS JOIN entities theirs
        WHERE asked.id {is_asked} AND e.person_id = asked.root_id AND {SAME_ENTITY}
            AND twin.sender_id = k.sender_id AND twin.platform = k.platform
            AND theirs.entity_id = twin.entity_id AND theirs.platform = twin.platform"""
        for table in _EVER_SEEN
    )
    return " UNION ".join([f"SELECT asked.root_id FROM people asked WHERE asked.id {is_asked}", *twins])


SAME_USERS = same_users_sql("= ANY(:people)")


async def people_with_sender_id(session: Session, ref: IdentityRef) -> list[str]:
    """In whichever space, and even if no event of theirs is left."""
    if not (sender := canonical_sender(ref.platform.strip().lower(), None, ref.sender_id)):
        return []
    holders = (
        f"""SELECT e.person_id FROM {table} k CROSS JOIN entities e
        WHERE k.sender_id = :sender AND k.platform || '' = :platform AND {SAME_ENTITY}"""
        for table in _EVER_SEEN
    )
    return await session.column(" UNION ALL ".join(holders), sender=sender.sender_id, platform=sender.platform)


def _from(tables: str) -> Listing[Identity]:
    select = f"SELECT {_COLUMNS} FROM {tables} WHERE {SAME_ENTITY}"
    return Listing(Identity, select, BY_RECENCY, params={"now": times.now()})


def listing(platform: str | None = None, relation: str = "{contacts}") -> Listing[Identity]:
    """For finding some. To go through many, `relation` is {listed_contacts}."""
    return _from(f"{relation} k CROSS JOIN entities e").where("x.platform = :platform", platform=platform)


async def page(view: View, window: Window, platform: str | None, verification: str | None) -> Page[Identity]:
    found = listing(platform, "{listed_contacts}")
    # While few have been asked for a proof it is quicker to start from them, and after that from the most recent.
    table = _EVIDENCE.get(verification or "")
    if table and not await view.value(f"SELECT 1 FROM {table} LIMIT 1 OFFSET {_FEW_WITH_EVIDENCE}"):
        few = f"(SELECT DISTINCT identity_id FROM {table}) AS few CROSS JOIN {{contacts}} c"
        found = listing(platform, f"(SELECT c.* FROM {few} WHERE c.id = few.identity_id)")
    return await found.where("x.verification = :verification", verification=verification).page(view, window)


def of_person(person: str = "parent.value") -> Listing[Identity]:
    return _from("entities e CROSS JOIN {contacts} k").where(f"x.person_id = {person}")


async def selves_of(view: View, accounts: Sequence[tuple[str, str]]) -> list[list[Identity]]:
    """Each is a platform and an account's id."""
    stated = await view.rows("SELECT sender_key, platform, account_id FROM account_selves WHERE is_self = 1")
    found = await listing().where("x.sender_key = ANY(:keys)", keys={row[0] for row in stated}).all(view)
    own = set(map(tuple, stated))
    found.sort(key=lambda identity: identity.address)
    return [[identity for identity in found if (identity.sender_key, *account) in own] for account in accounts]


async def of_people(view: View, person_ids: Collection[str]) -> list[Identity]:
    return await of_person("ANY(:people)").where("TRUE", people=person_ids).all(view)


async def find(view: View, ref: IdentityRef) -> Identity | None:
    """A Slack sender needs no workspace where only one workspace has that id."""
    platform = ref.platform.strip().lower()
    sender = canonical_sender(platform, ref.space_id, ref.sender_id)
    if sender is None:
        return None
    found = await listing().where("x.sender_key = :key", key=sender.key).all(view)
    if not found and platform_named(platform).senders_belong_to_a_space and not sender.space_id:
        found = await listing(platform).where("x.sender_id = :sender", sender=sender.sender_id).all(view)
    return found[0] if len(found) == 1 else None


async def by_address(view: View, address: str) -> Identity | None:
    return await find(view, ref_of(address))


async def require(session: Session, ref: IdentityRef) -> Identity:
    if identity := await find(View(session), ref):
        return identity
    raise NotFound("identity", "identity")
