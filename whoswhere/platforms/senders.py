"""What makes two mentions of a sender one identity, by the rules of its platform."""

from functools import lru_cache

from whoswhere.model.senders import IdentityRef, Sender
from whoswhere.platforms.catalog import platform_named

_PLACEHOLDERS = frozenset({"", "unknown", "null", "none", "undefined", "nan", "anonymous", "[object object]"})


@lru_cache(maxsize=60_000)
def canonical_sender(platform: str, space_id: str | None, sender_id: str | None) -> Sender | None:
    """None for a missing sender or a placeholder. `platform` is in lower case."""
    if sender_id is None or sender_id.strip().lower() in _PLACEHOLDERS:
        return None
    rules = platform_named(platform)
    return Sender(
        platform, (space_id or "") if rules.senders_belong_to_a_space else "", rules.canonical_sender_id(sender_id)
    )


def ref_of(address: str) -> IdentityRef:
    """`platform:sender`, or where senders belong to a space, `platform:space:sender`."""
    platform, _, sender_id = address.partition(":")
    if platform_named(platform.lower()).senders_belong_to_a_space and ":" in sender_id:
        space_id, _, sender_id = sender_id.partition(":")
        return IdentityRef(platform, sender_id, space_id)
    return IdentityRef(platform, sender_id)


def dm_user_key(platform: str, container_id: str) -> str | None:
    """The key of the sender whose DM has this id, on platforms where the id tells."""
    user = platform_named(platform).dm_user(container_id)
    return user and Sender(platform, "", user).key


def canonical_dm_id(platform: str, container_id: str, is_a_dm: bool) -> str | None:
    """None unless the id has several spellings. A bare number may be anything's, so that needs `is_a_dm`."""
    rules = platform_named(platform)
    if rules.canonical_dm_id and (is_a_dm or not container_id.isdigit()) and (user := rules.dm_user(container_id)):
        return rules.canonical_dm_id(user)
    return None
