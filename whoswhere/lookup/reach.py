"""From "@ada" or "#ops" to one address, or else to the reason that there is none. Never a guess."""

from dataclasses import dataclass
from enum import StrEnum

from whoswhere.db.view import View
from whoswhere.directory import statuses
from whoswhere.directory.filters import PlaceFilter
from whoswhere.directory.records import Space
from whoswhere.lookup import addresses
from whoswhere.lookup.addresses import Address
from whoswhere.lookup.hits import SearchHit
from whoswhere.lookup.resolve import MOST_CANDIDATES, resolve
from whoswhere.lookup.search import among
from whoswhere.model.events import PlaceStatus
from whoswhere.people import identities
from whoswhere.people.people import Person


class ReachProblem(StrEnum):
    NOT_FOUND = "not_found"
    AMBIGUOUS = "ambiguous"
    NOT_REACHABLE = "not_reachable"


@dataclass(frozen=True)
class Reach:
    address: Address | None
    problem: ReachProblem | None
    candidates: list[SearchHit]


async def reach(view: View, text: str, wanted: PlaceFilter, by_contact: bool = False) -> Reach:
    resolution = await resolve(view, text, among(wanted), by_contact)
    candidates = resolution.candidates
    if not resolution.best:
        return Reach(None, ReachProblem.NOT_FOUND, candidates)
    if len(resolution.best) >= MOST_CANDIDATES:  # there may be more
        return Reach(None, ReachProblem.AMBIGUOUS, candidates)
    found = [(hit, await _addresses(view, hit, wanted)) for hit in resolution.best]
    # A person, and DMs of theirs that have their name, are not several things.
    of_people = [each for hit, its in found if isinstance(hit.node, Person) for each in its if each.container_id]
    active = [
        (hit, its)
        for hit, its in found
        if (its or await _is_active(view, hit)) and (isinstance(hit.node, Person) or not (its and its[0] in of_people))
    ]
    if len(active) > 1:
        return Reach(None, ReachProblem.AMBIGUOUS, candidates)
    if not active or not active[0][1]:
        return Reach(None, ReachProblem.NOT_REACHABLE, candidates)
    [(hit, [address, *_])] = active
    return Reach(address, None, [hit, *(each for each in candidates if each is not hit)])


async def _addresses(view: View, hit: SearchHit, wanted: PlaceFilter) -> list[Address]:
    if isinstance(hit.node, Space):
        return []
    if isinstance(hit.node, Person):
        [theirs] = await addresses.of_people(view, [hit.node.id])
        return [each for each in theirs if _is_wanted(each, wanted, hit.identity_id)]
    its = await addresses.of_targets(view, [hit.node])
    is_alive = all(await addresses.are_alive(view, its))
    return its if is_alive and not await addresses.is_with_someone_deactivated(view, hit.node) else []


def _is_wanted(address: Address, wanted: PlaceFilter, identity_id: str | None) -> bool:
    """Only some platforms' DMs are in a space."""
    return (
        wanted.platform in (None, address.platform)
        and wanted.account_id in (None, address.account_id)
        and (wanted.space_id is None or address.space_id in (None, wanted.space_id))
        and identity_id in (None, address.identity_id)
    )


async def _is_active(view: View, hit: SearchHit) -> bool:
    """Of what has no address. It may yet be what is meant, and so must not give way to a namesake."""
    if isinstance(hit.node, Person):
        return any(identity.is_active for identity in await identities.of_people(view, [hit.node.id]))
    return isinstance(hit.node, Space) and await statuses.of(view, [hit.node.id]) == [PlaceStatus.ACTIVE]
