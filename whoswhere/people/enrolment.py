"""Give each new sender an identity and a person of its own."""

from collections.abc import Collection

from whoswhere.db import Transaction
from whoswhere.db.session import Record
from whoswhere.directory.records import Enrolled
from whoswhere.model import ids
from whoswhere.model.ids import Prefix
from whoswhere.model.senders import Sender, anonymous_id

_HAS_TOKEN = """CASE WHEN NOT EXISTS (SELECT 1 FROM tokens WHERE person_id > '') THEN 0 WHEN EXISTS (
    SELECT 1 FROM entities e CROSS JOIN people f CROSS JOIN tokens t
    WHERE e.entity_id = k.entity_id AND e.platform = k.platform AND f.root_id = e.person_id AND t.person_id = f.id
) THEN 1 ELSE 0 END"""


async def enrol(tx: Transaction, senders: Collection[Sender]) -> dict[Sender, Enrolled]:
    """The caller writes the contacts themselves, as it alone knows what was seen of them."""
    by_key = {sender.key: sender for sender in senders}
    contacts = await tx.records(
        Enrolled,
        f"""SELECT sender_key, id, entity_id, anonymous_id, sender_name AS name, sender_name_seen AS name_seen,
            0 AS tiebreak, {_HAS_TOKEN} AS has_token, handle, other_names, email, phone
        FROM contacts k WHERE sender_key = ANY(:keys)""",
        keys=list(by_key),
    )
    known = {contact.sender_key for contact in contacts}
    if newcomers := {key: sender for key, sender in by_key.items() if key not in known}:
        entities = []
        names = await _anonymous_ids(tx, newcomers)
        minted = (ids.mint_many(prefix, len(newcomers)) for prefix in (Prefix.IDENTITY, Prefix.ENTITY, Prefix.PERSON))
        for key, identity_id, entity_id, person_id in zip(newcomers, *minted, strict=True):
            contacts.append(Enrolled(key, identity_id, entity_id, names[key]))
            entities.append((entity_id, newcomers[key].platform, person_id, person_id))
        await tx.add_many("people", "id, root_id", [entity[2:] for entity in entities])
        await tx.add_many("entities", "entity_id, platform, person_id, home_id", entities)
    for contact in contacts:
        contact.tiebreak = ids.tiebreak(contact.sender_key)
    return {by_key[contact.sender_key]: contact for contact in contacts}


async def _anonymous_ids(tx: Transaction, newcomers: dict[str, Sender]) -> dict[str, str]:
    """By sender key. Unique in any letter case, as hosts name folders by them."""
    wanted = {key: anonymous_id(sender.platform, sender.sender_id) for key, sender in newcomers.items()}
    chosen: dict[str, str] = {}
    taken: set[str] = set()
    while wanted:
        sql = "SELECT lower(anonymous_id) AS name FROM contacts WHERE lower(anonymous_id) = ANY(:names)"
        taken.update(each.name for each in await tx.records(_Taken, sql, names={n.lower() for n in wanted.values()}))
        for key, name in wanted.items():
            if name.lower() not in taken:
                taken.add(name.lower())
                chosen[key] = name
        wanted = {key: f"{name}_{key[:8]}" for key, name in wanted.items() if key not in chosen}
    return chosen


class _Taken(Record):
    name: str
