"""Narrowing lists of places. Each filter has an index."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from whoswhere.db.paging import Listing, Page, Window
from whoswhere.db.session import R, Session
from whoswhere.db.view import View
from whoswhere.directory.places import BY_RECENCY, CONTAINERS, SPACES, THREADS, by_prefix
from whoswhere.directory.records import Container, Space, Thread
from whoswhere.model.ids import Prefix
from whoswhere.model.times import NEVER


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

    def targets(self) -> "Targets":
        return Targets(self)

    @property
    def is_by_container(self) -> bool:
        return any(part is not None for part in (self.platform, self.account_id, self.space_id, self.kinds))

    def _common(self, listing: Listing[R]) -> Listing[R]:
        return (
            listing.where("x.platform = :platform", platform=self.platform)
            .where("x.account_id = :account_id", account_id=self.account_id)
            .where("x.recency >= :active_since", active_since=self.active_since)
        )


@dataclass(frozen=True, eq=False)
class Targets:
    """Containers and threads, read as one list."""

    wanted: PlaceFilter

    async def page(self, view: View, window: Window) -> Page[Any]:
        containers = await self.wanted.containers().page(view, window)
        floor = containers.nodes[-1].recency if containers.has_next_page and containers.nodes else NEVER
        threads = await (await self._threads_since(view, floor)).page(view, window)
        nodes = sorted([*containers.nodes, *threads.nodes], key=BY_RECENCY.position, reverse=True)
        more = len(nodes) > window.first or containers.has_next_page or threads.has_next_page
        return Page(nodes[: window.first], more, window.after is not None, BY_RECENCY, self)

    async def by_id(self, view: View, nodes: Sequence[str]) -> dict[str, Any]:
        listings: dict[str, Listing[Any]] = {
            Prefix.CONTAINER: self.wanted.containers(),
            Prefix.THREAD: self.wanted.threads(),
        }
        return await by_prefix(view, listings, nodes)

    async def counts(self, session: Session, keys: Sequence[str]) -> list[int]:
        threads = await self._threads_since(session, NEVER)
        each = await self.wanted.containers().counts(session, keys), await threads.counts(session, keys)
        return [sum(counts) for counts in zip(*each, strict=True)]

    async def _threads_since(self, view: Session, floor: int) -> Listing[Thread]:
        """No thread is more recent than its container. So the threads of a page are all in containers of that page or
        an earlier one, and the containers' indexes serve for them too.
        """
        wanted = replace(
            self.wanted,
            active_since=max(floor, NEVER if self.wanted.active_since is None else self.wanted.active_since),
        )
        if not wanted.is_by_container or (isinstance(view, View) and await view.is_small()):
            return wanted.threads()
        above = replace(wanted.containers(), select=CONTAINERS.select.format(containers="delivery_containers"))
        return Listing(
            Thread,
            f"""SELECT t.* FROM (SELECT x.id {above.source}) AS above CROSS JOIN ({THREADS.select}) AS t
            WHERE t.container_node = above.id AND t.recency >= :active_since""",
            BY_RECENCY,
            params=above.params,
        )
