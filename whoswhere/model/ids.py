"""Node ids: a prefix that tells the type, then a ULID if we mint it, or a digest if the platform's ids decide it."""

import os
from enum import StrEnum
from hashlib import blake2b

from whoswhere.model import times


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
    GRANT = "grt_"
    APPROVAL = "apr_"
    AGENT = "agt_"
    MESSAGE = "msg_"
    TOKEN = "tok_"
    IMPORT = "imp_"
    GROUP = "grp_"
    INVITE = "inv_"
    RUN = "run_"
    DELIVERY = "dlv_"
    SESSION = "ses_"
    SCHEDULE = "sch_"


_BASE32 = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"
_BYTE_TO_BASE32 = _BASE32.encode() * 8


def mint(prefix: str) -> str:
    return mint_many(prefix, 1)[0]


def mint_many(prefix: str, count: int) -> list[str]:
    """ULIDs: 48 bits of time, then 80 random ones. Made here because an import needs them by the ten thousand."""
    now = times.now()
    start = prefix + "".join(_BASE32[now >> shift & 31] for shift in range(45, -1, -5))
    chance = os.urandom(16 * count).translate(_BYTE_TO_BASE32).decode()
    return sorted(start + chance[at : at + 16] for at in range(0, len(chance), 16))


def minted_at(minted: str) -> int:
    return sum(_BASE32.find(sign) << 5 * place for place, sign in enumerate(reversed(minted[-26:-16])))


def digest(*parts: str) -> str:
    """96 bits that stand for a key. No id holds NUL, so the parts cannot run together."""
    return blake2b("\0".join(parts).encode("utf-8", "surrogatepass"), digest_size=12).hexdigest()


def tiebreak(key_digest: str) -> int:
    """A small sort key that, unlike a minted id, is the same whatever order events arrived in."""
    return int(key_digest[:13], 16)


def space_node(platform: str, account_id: str, space_id: str) -> str:
    return Prefix.SPACE + digest(platform, account_id, space_id)


def container_node(platform: str, account_id: str, container_id: str) -> str:
    return Prefix.CONTAINER + digest(platform, account_id, container_id)


def thread_node(platform: str, account_id: str, container_id: str, thread_id: str) -> str:
    return Prefix.THREAD + digest(platform, account_id, container_id, thread_id)


def group_node(platform: str, account_id: str, space_id: str, group_id: str) -> str:
    return Prefix.GROUP + digest(platform, account_id, space_id, group_id)


def target_node(platform: str, account_id: str, container_id: str, thread_id: str) -> str:
    if thread_id:
        return thread_node(platform, account_id, container_id, thread_id)
    return container_node(platform, account_id, container_id)
