"""Reading spaces, containers and threads."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from whoswhere.access.view import View
from whoswhere.db.session import R
from whoswhere.directory.records import Account, Container, NameRecord, Place, Space, Thread
from whoswhere.ids import Prefix
from whoswhere.paging import Interleaved, Listing, Order, Page, Window

BY_RECENCY = Order("places", {"recency": int, "id": str})
OLDEST_NAME_FIRST = Order("names", {"first_seen": int, "tiebreak": int}, descending=False)

_PLACE = "id, platform, account_id, current_name AS name, metadata_json, first_seen, last_seen, recency, message_count"
SPACES = Listing(Space, f"SELECT {_PLACE}, space_id FROM {{spaces}} s", BY_RECENCY)
CONTAINERS = Listing(
    Container,
    f"SELECT {_PLACE}, container_id, container_kind AS kind, space_id, space_node, moved_to AS moved_to_id "
    "FROM {containers} c",
    BY_RECENCY,
)
THREADS = Listing(Thread, f"SELECT {_PLACE}, container_id, thread_id, container_node FROM {{threads}} t", BY_RECENCY)

CONTAINERS_OF_SPACE = CONTAINERS.where("x.space_node = parent.value")
THREADS_OF_CONTAINER = THREADS.where("x.container_node = parent.value")
_BY_PREFIX: dict[str, Listing[Any]] = {Prefix.SPACE: SPACES, Prefix.CONTAINER: CONTAINERS, Prefix.THREAD: THREADS}


def name_listing(relation: str) -> Listing[NameRecord]:
    select = f"SELECT name, first_seen, last_seen, tiebreak FROM {{{relation}}} n WHERE n.owner = parent.value"
    return Listing(NameRecord, select, OLDEST_NAME_FIRST)


_NAMES = {
    Space: name_listing("space_names"),
    Container: name_listing("container_names"),
    Thread: name_listing("thread_names"),
}


@dataclass(frozen=True)
class PlaceFilter:
    platform: str | None = None
    account_id: str | None = None
    space_id: str | None = None
    kinds: tuple[str, ...] | None = None
    active_since: int | None = None

    def spaces(self) -> Listing[Space]:
        holds_kind = (
            "EXISTS (SELECT 1 FROM {containers} k WHERE k.space_node = x.id AND k.container_kind = ANY(:kinds))"
        )
        listing = self._common(SPACES).where("x.space_id = :space_id", space_id=self.space_id)
        return listing.where(holds_kind, kinds=self.kinds)

    def containers(self) -> Listing[Container]:
        listing = self._common(CONTAINERS).where("x.space_id = :space_id", space_id=self.space_id)
        return listing.where("x.kind = ANY(:kinds)", kinds=self.kinds)

    def threads(self) -> Listing[Thread]:
        """A thread has the space and kind of its container."""
        of_container = "(SELECT k.%s FROM delivery_containers k WHERE k.id = x.container_node)"
        listing = self._common(THREADS).where(f"{of_container % 'space_id'} = :space_id", space_id=self.space_id)
        return listing.where(f"{of_container % 'container_kind'} = ANY(:kinds)", kinds=self.kinds)

    def targets(self) -> Interleaved:
        return Interleaved([self.containers(), self.threads()])

    def _common(self, listing: Listing[R]) -> Listing[R]:
        return (
            listing.where("x.platform = :platform", platform=self.platform)
            .where("x.account_id = :account_id", account_id=self.account_id)
            .where("x.recency >= :active_since", active_since=self.active_since)
        )


async def accounts(view: View) -> list[Account]:
    found = await view.records(Account, "SELECT platform, account_id FROM {accounts} a")
    return sorted(found, key=lambda account: (account.platform, account.account_id))


async def by_id(view: View, nodes: Sequence[str]) -> list[Any]:
    """The place for each node id, or None. One statement for each type of place among them."""
    found: dict[str, Place] = {}
    for prefix, listing in _BY_PREFIX.items():
        found |= await listing.by_id(view, [node for node in nodes if node.startswith(prefix)])
    return [found.get(node) for node in nodes]


async def name_history(view: View, places: Sequence[Place], window: Window) -> list[Page[NameRecord]]:
    pages: dict[str, Page[NameRecord]] = {}
    for kind, listing in _NAMES.items():
        if nodes := [place.id for place in places if type(place) is kind]:
            pages.update(zip(nodes, await listing.pages(view, nodes, window), strict=True))
    return [pages[place.id] for place in places]
