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
