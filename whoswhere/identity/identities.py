"""Reading identities: one sender on one platform."""

from dataclasses import dataclass
from enum import StrEnum

from whoswhere.access.view import View
from whoswhere.directory.places import name_listing
from whoswhere.directory.records import Activity
from whoswhere.identity.senders import canonical_sender
from whoswhere.paging import Listing, Order


class VerificationStatus(StrEnum):
    ANONYMOUS = "anonymous"
    PENDING = "pending"
    VERIFIED = "verified"


@dataclass(frozen=True)
class IdentityRef:
    platform: str
    sender_id: str
    space_id: str | None = None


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


BY_RECENCY = Order("identities", {"recency": int, "sender_key": str})
SAME_ENTITY = "e.entity_id = k.entity_id AND e.platform = k.platform"
NAMES = name_listing("contact_names")

_COLUMNS = """k.id, k.platform, NULLIF(k.space_id, '') AS space_id, k.sender_id, k.sender_key, k.entity_id,
    e.person_id, e.home_id, k.anonymous_id, k.sender_name AS name, k.avatar_url, k.email, k.phone,
    COALESCE(k.is_bot, 0) AS is_bot, k.first_seen, k.last_seen, k.recency, k.message_count,
    (SELECT f.persistent_id FROM people f WHERE f.root_id = e.person_id AND f.persistent_id IS NOT NULL
        ORDER BY f.precedence LIMIT 1) AS persistent_id,
    NULL AS verified_at, 'anonymous' AS verification"""


def listing(platform: str | None = None, verification: str | None = None) -> Listing[Identity]:
    select = f"SELECT {_COLUMNS} FROM {{contacts}} k CROSS JOIN entities e WHERE {SAME_ENTITY}"
    return (
        Listing(Identity, select, BY_RECENCY)
        .where("x.platform = :platform", platform=platform)
        .where("x.verification = :verification", verification=verification)
    )


def of_person() -> Listing[Identity]:
    select = f"SELECT {_COLUMNS} FROM entities e CROSS JOIN {{contacts}} k WHERE {SAME_ENTITY}"
    return Listing(Identity, select, BY_RECENCY).where("x.person_id = parent.value")


async def find(view: View, ref: IdentityRef) -> Identity | None:
    """A Slack sender needs no workspace where only one workspace has that id."""
    platform = ref.platform.strip().lower()
    sender = canonical_sender(platform, ref.space_id, ref.sender_id)
    if sender is None:
        return None
    found = await listing().where("x.sender_key = :key", key=sender.key).all(view)
    if not found and not sender.space_id:
        spaces = await view.column("SELECT space_id FROM {spaces} s WHERE platform = :platform", platform=platform)
        keys = {sender._replace(space_id=space_id).key for space_id in spaces}
        found = await listing().where("x.sender_key = ANY(:keys)", keys=keys).all(view)
    return found[0] if len(found) == 1 else None
