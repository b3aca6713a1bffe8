"""Merging people by a list of identity links, and writing such a list."""

from dataclasses import dataclass, field

from whoswhere.db import Database
from whoswhere.db.view import View
from whoswhere.model.errors import Refusal
from whoswhere.model.viewer import Actor
from whoswhere.people import identities, people, profiles
from whoswhere.workflows import regrouping


@dataclass
class Linked:
    merges: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


async def import_links(db: Database, actor: Actor, links: dict[str, list[str]]) -> Linked:
    """Each list is merged into its first identity's person, who takes the name if they have no other."""
    linked = Linked()
    for name, addresses in links.items():
        survivor = None
        for address in addresses:
            identity = await identities.by_address(View(db), address.strip())
            if not identity:
                linked.problems.append(f"{name}: {address} has not been seen in any event, or needs its workspace.")
                continue
            survivor = survivor or identity.person_id
            try:
                if identity.person_id != survivor:
                    linked.merges.append((await regrouping.merge_people(db, actor, identity.person_id, survivor)).id)
            except Refusal as refusal:
                linked.problems.append(f"{name}: {address}: {refusal.message}")
        if survivor and not (await people.require(db, survivor)).name:
            await profiles.update_profile(db, actor, survivor, {"display_name": name[:1000]})
    return linked


async def export_links(db: Database) -> dict[str, list[str]]:
    """Everyone with more than one identity."""
    view, links = View(db), {}
    several = await db.column(
        "SELECT person_id FROM entities GROUP BY person_id HAVING COUNT(*) > 1 ORDER BY person_id"
    )
    for person in filter(None, await people.by_id(view, several)):
        name = person.name or person.id
        theirs = await identities.of_people(view, [person.id])
        links[f"{name} ({person.id})" if name in links else name] = sorted(
            {f"{i.platform}:{i.sender_id}" for i in theirs}
        )
    return links
