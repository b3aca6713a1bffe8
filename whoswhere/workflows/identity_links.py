"""Merging people by a list of identity links, and writing such a list."""

from dataclasses import dataclass, field

from whoswhere.db import Database
from whoswhere.db.view import View
from whoswhere.model.errors import Refusal
from whoswhere.model.fields import MAX_NAME
from whoswhere.model.viewer import Actor
from whoswhere.people import identities, people, profiles
from whoswhere.people.identities import Identity
from whoswhere.platforms.openclaw.links import entry_for
from whoswhere.platforms.senders import canonical_sender, ref_of
from whoswhere.workflows import regrouping


@dataclass
class Linked:
    merges: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


async def import_links(db: Database, actor: Actor, links: dict[str, list[str]]) -> Linked:
    """Each list is merged into its first identity's person, who takes the name if they have no other."""
    linked = Linked()
    for name, entries in links.items():
        survivor = None
        for entry in entries:
            found = await _matches(View(db), entry.strip())
            if len({identity.person_id for identity in found}) != 1:
                choices = " or ".join(sorted(identity.address for identity in found))
                cause = f"could be {choices}: write one of those" if found else "has not been seen in any event"
                linked.problems.append(f"{name}: {entry} {cause}.")
                continue
            survivor = survivor or found[0].person_id
            try:
                if found[0].person_id != survivor:
                    linked.merges.append((await regrouping.merge_people(db, actor, found[0].person_id, survivor)).id)
            except Refusal as refusal:
                linked.problems.append(f"{name}: {entry}: {refusal.message}")
        if survivor:
            await _name(db, actor, survivor, name.strip()[:MAX_NAME])
    return linked


async def _matches(view: View, entry: str) -> list[Identity]:
    """OpenClaw matches `peer` or `channel:peer`, in any letter case."""
    if exact := await identities.by_address(view, entry):
        return [exact]
    platforms = await view.column("SELECT DISTINCT platform FROM contacts")
    ref = ref_of(entry)
    peers = (
        {ref.platform.lower(): ref.sender_id} if ref.platform.lower() in platforms else dict.fromkeys(platforms, entry)
    )
    found = []
    for platform, peer in peers.items():
        if sender := canonical_sender(platform, None, peer):
            alike = identities.listing(platform).where("lower(x.sender_id) = :peer", peer=sender.sender_id.lower())
            found += await alike.where("lower(x.space_id) = :space", space=ref.space_id and ref.space_id.lower()).all(
                view
            )
    return found


async def _name(db: Database, actor: Actor, person_id: str, name: str) -> None:
    """OpenClaw keeps a person's sessions under the name of their link, so it must get that name back."""
    person = await people.require(db, person_id)
    changes = {"link.name": name} if person.name else {"link.name": name, "display_name": name}
    if not changes.items() <= person.profile.items():
        await profiles.update_profile(db, actor, person_id, changes)


async def export_links(db: Database) -> dict[str, list[str]]:
    """Everyone with more than one identity, or whose link was imported."""
    view, links, taken = View(db), {}, set()
    linked = await db.column(
        """SELECT person_id FROM entities GROUP BY person_id HAVING COUNT(*) > 1
        UNION SELECT root_id FROM people WHERE profile_json LIKE '%"link.name":%' ORDER BY 1"""
    )
    found = filter(None, await people.by_id(view, linked))
    for person in sorted(found, key=lambda person: "link.name" not in person.profile):
        name = person.profile.get("link.name") or person.name or person.id
        # To OpenClaw, two names that differ only in case are one, and would share a session.
        key = f"{name} ({person.id})" if name.strip().lower() in taken else name
        taken.add(key.strip().lower())
        theirs = await identities.of_people(view, [person.id])
        links[key] = sorted({entry_for(identity.platform, identity.sender_id) for identity in theirs})
    return links
