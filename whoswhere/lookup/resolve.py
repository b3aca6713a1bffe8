"""From what a person or an agent would write to the one thing it means, or else to the candidates. Never a guess."""

from dataclasses import dataclass, replace
from typing import Any

from whoswhere.db.view import View
from whoswhere.directory import places
from whoswhere.directory.records import Place
from whoswhere.lookup.hits import SearchHit, Strength, best_of_each
from whoswhere.lookup.search import Among, search
from whoswhere.model.ids import Prefix
from whoswhere.model.terms import Closeness
from whoswhere.people import identities, people

MOST_CANDIDATES = 25

_SIGILS = {"#": Prefix.CONTAINER, "@": Prefix.IDENTITY}


@dataclass(frozen=True)
class Resolution:
    best: list[SearchHit]
    """The exact matches that no other beats."""
    candidates: list[SearchHit]
    is_by_id: bool

    @property
    def match(self) -> Any:
        return self.best[0].node if len(self.best) == 1 else None


async def resolve(view: View, text: str, listings: Among, by_contact: bool = False) -> Resolution:
    text = text.strip()[:2000]
    by_id = await _by_id(view, text, listings)
    hits = by_id or await _by_name(view, text, listings, by_contact)
    hits = best_of_each([replace(hit, node=await places.where_it_went(view, hit.node)) for hit in hits])
    return Resolution(_best_exact(hits), hits[:MOST_CANDIDATES], bool(by_id))


def _best_exact(hits: list[SearchHit]) -> list[SearchHit]:
    """A handle beats another person's name, but not a place's."""
    exact = [hit for hit in hits if hit.closeness is Closeness.EXACT and hit.is_former_name == hits[0].is_former_name]
    return [
        hit
        for hit in exact
        if hit.strength is exact[0].strength
        or (exact[0].strength is Strength.HANDLE and hit.strength is Strength.NAME and isinstance(hit.node, Place))
    ]


def _narrowed(text: str, listings: Among) -> tuple[str, Among]:
    if kind := _SIGILS.get(text[:1]):
        return text[1:], {prefix: listing for prefix, listing in listings.items() if prefix is kind}
    return text, listings


async def _by_id(view: View, text: str, listings: Among) -> list[SearchHit]:
    """Where a DM has its user's id, as on Telegram, it is the DM that is meant, unless `@` says otherwise."""
    text, listings = _narrowed(text, listings)
    nodes = [text, *(place.id for place in await places.by_address(view, text))]
    found = [
        node
        for prefix, listing in listings.items()
        if prefix is not Prefix.IDENTITY
        for node in (await listing.by_id(view, [node for node in nodes if node.startswith(prefix)])).values()
    ]
    identity = None
    if not found and Prefix.IDENTITY in listings:
        identity = await identities.by_address(view, text)
        identity = identity or (await identities.listing().by_id(view, [text])).get(text)
        if person := await people.find(view, identity.person_id if identity else text):
            theirs = [identity] if identity else await identities.of_people(view, [person.id])
            found = [person] if await listings[Prefix.IDENTITY].by_id(view, [each.id for each in theirs]) else []
    return [
        SearchHit(node, node.name or text, False, Closeness.EXACT, identity_id=identity.id if identity else None)
        for node in found
    ]


async def _by_name(view: View, text: str, listings: Among, by_contact: bool, levels: int = 3) -> list[SearchHit]:
    bare, narrowed = _narrowed(text, listings)
    hits = await search(view, bare, narrowed, MOST_CANDIDATES, by_contact)
    if bare != text:  # some adapters keep the # in the name
        hits += await search(view, text, narrowed, MOST_CANDIDATES)
    above, _, last = text.rpartition("/")
    if above and levels > 1:
        holders: Among = {Prefix.SPACE: places.SPACES, Prefix.CONTAINER: places.CONTAINERS}
        parents = [hit.node.id for hit in _best_exact(await _by_name(view, above.strip(), holders, False, levels - 1))]
        within = {
            prefix: listings[prefix].where(f"x.{column} = ANY(:within)", within=parents)
            for prefix, column in ((Prefix.CONTAINER, "space_node"), (Prefix.THREAD, "container_node"))
            if prefix in listings and parents
        }
        hits += await _by_name(view, last.strip(), within, False, 1)
    return best_of_each(hits)
