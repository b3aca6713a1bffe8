"""Node ids: a prefix that tells the type, then a ULID if we mint it, or a digest if the platform's ids decide it."""

from enum import StrEnum
from hashlib import blake2b

from ulid import ULID


class Prefix(StrEnum):
    SPACE = "spc_"
    CONTAINER = "con_"
    THREAD = "thr_"
    IDENTITY = "idn_"
    ENTITY = "ent_"
    PERSON = "per_"
    MERGE = "mrg_"
    SPLIT = "spl_"
    SUGGESTION = "sug_"
    TOKEN = "tok_"


def mint(prefix: str) -> str:
    return f"{prefix}{ULID()}"


def digest(*parts: str) -> str:
    """96 bits that stand for a key. No id holds NUL, so the parts cannot run together."""
    return blake2b("\0".join(parts).encode(errors="surrogatepass"), digest_size=12).hexdigest()


def tiebreak(key_digest: str) -> int:
    """A small sort key that, unlike a minted id, is the same whatever order events arrived in."""
    return int(key_digest[:13], 16)


def space_node(platform: str, account_id: str, space_id: str) -> str:
    return Prefix.SPACE + digest(platform, account_id, space_id)


def container_node(platform: str, account_id: str, container_id: str) -> str:
    return Prefix.CONTAINER + digest(platform, account_id, container_id)


def thread_node(platform: str, account_id: str, container_id: str, thread_id: str) -> str:
    return Prefix.THREAD + digest(platform, account_id, container_id, thread_id)


def target_node(platform: str, account_id: str, container_id: str, thread_id: str) -> str:
    if thread_id:
        return thread_node(platform, account_id, container_id, thread_id)
    return container_node(platform, account_id, container_id)
