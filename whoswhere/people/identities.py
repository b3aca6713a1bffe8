"""Reading identities: one sender on one platform."""

from collections.abc import Collection
from enum import StrEnum

from whoswhere.db import Session
from whoswhere.db.paging import Listing, Order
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
    is_bot: bool
    verified_at: int | None
    verification: str

    @property
    def storage_key(self) -> str:
        return self.persistent_id or self.anonymous_id

    @property
    def address(self) -> str:
        return ":".join(filter(None, [self.platform, self.space_id, self.sender_id]))


BY_RECENCY = Order("identities", {"recency": int, "sender_key": str})
SAME_ENTITY = "e.entity_id = k.entity_id AND e.platform = k.platform"
NAMES = name_listing("contact_names")

_PENDING = f"""EXISTS (SELECT 1 FROM challenges c WHERE c.identity_id = k.id AND c.expires_at > :now
    AND NOT {WRONG_CODES.spent_sql("k.id", ":now")})"""
_COLUMNS = f"""k.id, k.platform, NULLIF(k.space_id, '') AS space_id, k.sender_id, k.sender_key, k.entity_id,
    e.person_id, e.home_id, k.anonymous_id, k.sender_name AS name, k.avatar_url, k.email, k.phone,
    COALESCE(k.is_bot, 0) AS is_bot, k.first_seen, k.last_seen, k.recency, k.message_count,
    (SELECT f.persistent_id FROM people f WHERE f.root_id = e.person_id AND f.persistent_id IS NOT NULL
        ORDER BY f.precedence LIMIT 1) AS persistent_id,
    (SELECT MIN(v.verified_at) FROM proofs v WHERE v.identity_id = k.id) AS verified_at,
    CASE WHEN EXISTS (SELECT 1 FROM proofs v WHERE v.identity_id = k.id) THEN 'verified'
        WHEN {_PENDING} THEN 'pending' ELSE 'anonymous' END AS verification"""


def _from(tables: str) -> Listing[Identity]:
    select = f"SELECT {_COLUMNS} FROM {tables} WHERE {SAME_ENTITY}"
    return Listing(Identity, select, BY_RECENCY, params={"now": times.now()})


def listing(platform: str | None = None, verification: str | None = None) -> Listing[Identity]:
    return (
        _from("{contacts} k CROSS JOIN entities e")
        .where("x.platform = :platform", platform=platform)
        .where("x.verification = :verification", verification=verification)
    )


def of_person(person: str = "parent.value") -> Listing[Identity]:
    return _from("entities e CROSS JOIN {contacts} k").where(f"x.person_id = {person}")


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
        spaces = await view.column("SELECT space_id FROM {spaces} s WHERE platform = :platform", platform=platform)
        keys = {sender._replace(space_id=space_id).key for space_id in spaces}
        found = await listing().where("x.sender_key = ANY(:keys)", keys=keys).all(view)
    return found[0] if len(found) == 1 else None


async def by_address(view: View, address: str) -> Identity | None:
    return await find(view, ref_of(address))


async def require(session: Session, ref: IdentityRef) -> Identity:
    if identity := await find(View(session), ref):
        return identity
    raise NotFound("identity", "identity")
