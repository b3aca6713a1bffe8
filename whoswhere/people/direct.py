"""A person's one-to-one containers: all that they are in, and those that are a way to reach them."""

from whoswhere.db.paging import Listing
from whoswhere.directory.places import CONTAINERS
from whoswhere.directory.records import Container
from whoswhere.people.identities import SAME_ENTITY
from whoswhere.platforms.whatsapp.numbers import HIDDEN_NUMBER

_THEIRS = f"e.person_id = parent.value AND {SAME_ENTITY}"
_NAMED_FOR_THEM = f"""FROM entities e CROSS JOIN {{contacts}} k CROSS JOIN delivery_containers c
    WHERE {_THEIRS} AND c.dm_user = k.sender_key AND c.dm_user IS NOT NULL AND c.container_kind || '' = 'dm'"""
_THEY_ARE_IN = f"""FROM entities e CROSS JOIN {{contacts}} k CROSS JOIN {{participants}} p
        CROSS JOIN delivery_containers c
    WHERE {_THEIRS} AND p.entity_id = e.entity_id AND p.platform = e.platform AND p.thread_id = ''
        AND c.id = p.target_node AND c.container_kind || '' IN ('dm', 'direct')"""
# `o` is each contact in the container `c`.
_IN_IT = """SELECT 1 FROM delivery_container_participants q CROSS JOIN entities oe CROSS JOIN contacts o
    WHERE q.target_node = c.id AND oe.entity_id = q.entity_id AND oe.platform = q.platform
        AND o.entity_id = oe.entity_id AND o.platform = oe.platform"""
_ANOTHER = f"{_IN_IT} AND oe.person_id <> parent.value"
_IS_HUMAN = "COALESCE(o.is_bot, 0) = 0"


def is_self_sql(contact: str, account_id: str) -> str:
    return f"""EXISTS (SELECT 1 FROM account_selves s
        WHERE s.sender_key = {contact}.sender_key AND s.account_id = {account_id} AND s.is_self = 1)"""


_IS_SELF = is_self_sql("o", "c.account_id")
_KNOWS_ITSELF = """EXISTS (SELECT 1 FROM account_selves s
    WHERE s.platform = c.platform AND s.account_id = c.account_id
        AND s.space_id IN ('', c.space_id) AND s.is_self = 1)"""
# Its id may name them under the other of WhatsApp's two kinds of id.
_NAMES_NOBODY_ELSE = f"""(c.dm_user IS NULL OR c.container_kind = 'direct'
    OR (k.sender_id LIKE '%{HIDDEN_NUMBER}') <> (c.container_id LIKE '%{HIDDEN_NUMBER}'))"""
# While the account does not know its own sender, any bot may be that.
_IS_WITH_THE_ACCOUNT = f"""NOT {is_self_sql("k", "c.account_id")}
    AND NOT EXISTS ({_ANOTHER} AND {_IS_HUMAN} AND NOT {_IS_SELF})
    AND (c.container_kind = 'direct' OR NOT {_KNOWS_ITSELF} OR NOT EXISTS ({_ANOTHER})
        OR EXISTS ({_IN_IT} AND {_IS_SELF}))"""

WITH_THE_ACCOUNT = f"""SELECT c.id AS container_node, k.id AS identity_id, k.entity_id {_NAMED_FOR_THEM}
    UNION ALL SELECT c.id, k.id, k.entity_id {_THEY_ARE_IN} AND {_NAMES_NOBODY_ELSE} AND {_IS_WITH_THE_ACCOUNT}"""
"""SQL for the chats between the person `parent.value` and an account, each with their identity in it."""

ONE_TO_ONE = CONTAINERS.where(
    f"""x.id IN (SELECT c.id {_NAMED_FOR_THEM} UNION ALL SELECT c.id {_THEY_ARE_IN}
        AND (c.container_kind = 'dm' OR NOT EXISTS ({_ANOTHER} AND {_IS_HUMAN})))"""
)
"""Every DM that they are in, and the direct containers where no other human has been."""


def containers(platform: str | None = None) -> Listing[Container]:
    """Those in which they can be reached. A chat between two other people is an address for neither."""
    theirs = CONTAINERS.where(f"x.id IN (SELECT container_node FROM ({WITH_THE_ACCOUNT}) AS theirs)")
    return theirs.where("x.platform = :platform", platform=platform)
