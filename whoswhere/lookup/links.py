"""Mentions of people and links to places, in each platform's own syntax."""

from collections.abc import Sequence

from whoswhere.db.view import View
from whoswhere.directory import places
from whoswhere.directory.records import Container, Place, Space, Thread
from whoswhere.model import terms
from whoswhere.people.identities import Identity
from whoswhere.platforms.catalog import platform_named
from whoswhere.platforms.connector import Where, Who

_SHARING_A_HANDLE = f"""SELECT own.owner FROM search_terms own CROSS JOIN search_terms same CROSS JOIN contacts k
    WHERE own.owner = ANY(:ids) AND own.shelf = '{terms.HANDLES}' AND same.shelf = own.shelf AND same.term = own.term
        AND same.owner <> own.owner AND k.id = same.owner
        AND k.platform || '' = (SELECT platform FROM contacts WHERE id = own.owner)"""


def who(identity: Identity, handle: str | None = None) -> Who:
    return Who(identity.space_id, identity.sender_id, identity.name, handle)


async def mentions(view: View, identities: Sequence[Identity]) -> list[str | None]:
    """A handle that two have been seen with has passed from one to the other, so it is not used."""
    with_handles = {identity.id for identity in identities if identity.handle}
    shared = set(await view.column(_SHARING_A_HANDLE, ids=with_handles)) if with_handles else set()
    return [
        platform_named(each.platform).syntax.mention(who(each, None if each.id in shared else each.handle))
        for each in identities
    ]


def user_url(identity: Identity) -> str | None:
    return platform_named(identity.platform).syntax.user_url(who(identity))


def where(container: Container, thread_id: str | None = None) -> Where:
    return Where(container.space_id or None, container.written_id, container.kind, thread_id)


async def urls(view: View, wanted: Sequence[Place]) -> list[str | None]:
    containers = await places.containers_by_thread(view, wanted)

    def located(place: Place) -> Where:
        if isinstance(place, Thread):
            return where(containers[place.id], place.thread_id)
        return (
            where(place)
            if isinstance(place, Container)
            else Where(place.space_id if isinstance(place, Space) else None)
        )

    return [platform_named(place.platform).syntax.place_url(located(place)) for place in wanted]
