"""Give each new sender an identity and a person of its own."""

from collections.abc import Collection

from whoswhere import ids
from whoswhere.db import Transaction
from whoswhere.db.session import Record
from whoswhere.identity.senders import Sender, anonymous_id
from whoswhere.ids import Prefix


class Enrolled(Record):
    sender_key: str
    id: str
    entity_id: str
    anonymous_id: str

    @property
    def tiebreak(self) -> int:
        return ids.tiebreak(self.sender_key)


async def enrol(tx: Transaction, senders: Collection[Sender]) -> dict[Sender, Enrolled]:
    """The caller writes the contacts themselves, as it alone knows what was seen of them."""
    by_key = {sender.key: sender for sender in senders}
    known = await tx.records(
        Enrolled,
        "SELECT sender_key, id, entity_id, anonymous_id FROM contacts WHERE sender_key = ANY(:keys)",
        keys=list(by_key),
    )
    enrolled = {by_key[contact.sender_key]: contact for contact in known}
    if newcomers := [sender for sender in senders if sender not in enrolled]:
        entities = []
        for sender, anonymous in (await _anonymous_ids(tx, newcomers)).items():
            entity_id, person_id = ids.mint(Prefix.ENTITY), ids.mint(Prefix.PERSON)
            enrolled[sender] = Enrolled(sender.key, ids.mint(Prefix.IDENTITY), entity_id, anonymous)
            entities.append((entity_id, sender.platform, person_id, person_id))
        await tx.add_many("people", "id, root_id", [entity[2:] for entity in entities])
        await tx.add_many("entities", "entity_id, platform, person_id, home_id", entities)
    return enrolled


async def _anonymous_ids(tx: Transaction, newcomers: list[Sender]) -> dict[Sender, str]:
    """Unique in any letter case, as hosts name folders by them."""

    async def stored(names: Collection[str]) -> list[str]:
        sql = "SELECT lower(anonymous_id) FROM contacts WHERE lower(anonymous_id) = ANY(:names)"
        return await tx.column(sql, names=[name.lower() for name in names])

    chosen = {sender: anonymous_id(sender.platform, sender.sender_id) for sender in newcomers}
    taken = set(await stored(chosen.values()))
    for sender, name in chosen.items():
        while name.lower() in taken:
            name = chosen[sender] = f"{name}_{sender.key[:8]}"
            taken.update(await stored([name]))
        taken.add(name.lower())
    return chosen
