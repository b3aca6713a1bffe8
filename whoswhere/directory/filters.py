"""Narrowing lists of places. Each filter has an index."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from whoswhere.db.paging import Listing, Order, Pageable, Window
from whoswhere.db.session import R, Session
from whoswhere.db.view import View
from whoswhere.directory import matching, statuses
from whoswhere.directory.matching import Text
from whoswhere.directory.places import BY_RECENCY, CONTAINERS, SPACES, THREADS, by_prefix
from whoswhere.directory.records import Container, Space, Thread
from whoswhere.model.events import PlaceStatus
from whoswhere.model.ids import Prefix
from whoswhere.model.times import NEVER


@dataclass(frozen=True)
class PlaceFilter:
    platform: str | None = None
    account_id: str | None = None
    space_id: str | None = None
    kinds: tuple[str, ...] | None = None
    active_since: int | None = None
    quiet_since: int | None = None
    text: Text | None = None
    statuses: tuple[PlaceStatus, ...] | None = None
    with_people: tuple[str, ...] = ()

    def spaces(self) -> Listing[Space]:
        holds_kind = (
            "EXISTS (SELECT 1 FROM {containers} k WHERE k.space_node = x.id AND k.container_kind = ANY(:kinds))"
        )
        listing = self._common(SPACES, Prefix.SPACE).where("x.space_id = :space_id", space_id=self.space_id)
        return listing.where(holds_kind, kinds=self.kinds)

    def containers(self, listing: Listing[Container] = CONTAINERS) -> Listing[Container]:
        listing = self._common(listing, Prefix.CONTAINER).where("x.space_id = :space_id", space_id=self.space_id)
        return listing.where("x.kind = ANY(:kinds)", kinds=self.kinds)

    def threads(self, listing: Listing[Thread] = THREADS) -> Listing[Thread]:
        """A thread has the space and kind of its container."""
        of_container = "(SELECT k.%s FROM delivery_containers k WHERE k.id = x.container_node)"
        listing = self._common(listing, Prefix.THREAD)
        listing = listing.where(f"{of_container % 'space_id'} = :space_id", space_id=self.space_id)
        return listing.where(f"{of_container % 'container_kind'} = ANY(:kinds)", kinds=self.kinds)

    def targets(self) -> "Targets":
        return Targets(self)

    def of_target(self, listing: Listing[R]) -> Listing[R]:
        """For a list of things that each have a `target_node`."""
        if self == PlaceFilter():
            return listing
        both = (self.containers(), self.threads())
        is_one = (
            f"EXISTS (SELECT 1 FROM (SELECT x.id {each.source}) AS t WHERE t.id = x.target_node)" for each in both
        )
        return listing.where(" OR ".join(is_one), **both[0].params | both[1].params)

    @property
    def is_easily_left(self) -> bool:
        """Whether any change to a target may take it out of the list."""
        return bool(self.text or self.with_people) or (self.statuses, self.quiet_since) != (None, None)

    def _common(self, listing: Listing[R], kind: Prefix) -> Listing[R]:
        for number, person_id in enumerate(self.with_people):
            listing = listing.where(*_has_present(kind, f":person{number}"), **{f"person{number}": person_id})
        if self.text:
            listing = listing.where(*self.text.of_place(kind, "x.id"), **self.text.params)
        if self.statuses is not None:
            listing = listing.where(
                *statuses.has_one_of(kind, self.statuses),
                ranks=list(map(statuses.LEAST_ALIVE_LAST.index, self.statuses)),
                statuses=self.statuses,
            )
        return (
            listing.where("x.platform = :platform", platform=self.platform)
            .where("x.account_id = :account_id", account_id=self.account_id)
            .where("x.recency >= :active_since", active_since=self.active_since)
            .where("x.recency < :quiet_since", quiet_since=self.quiet_since)
        )


def _has_present(kind: Prefix, person_id: str) -> tuple[str, str | None]:
    """The condition, and its candidates."""
    person = f"""(SELECT root_id FROM people WHERE id = {person_id}
        UNION ALL SELECT root_id FROM people WHERE persistent_id = {person_id})"""
    if kind is Prefix.SPACE:
        return matching.has_identity(person, matching.is_member("mk", "x.id", "x.platform", "x.space_id")), None
    candidates = f"""SELECT p.target_node FROM entities e CROSS JOIN delivery_container_participants p
        WHERE e.person_id = {person} AND p.entity_id = e.entity_id
            AND p.target_node > '{kind}' AND p.target_node < '{kind}g'"""
    return f"{matching.state_in(person, 'x.id')} = 'present'", candidates


@dataclass(frozen=True, eq=False)
class Targets(Pageable[Any]):
    """Containers and threads, read as one list."""

    wanted: PlaceFilter
    order: Order = field(default_factory=lambda: BY_RECENCY)

    async def ahead(self, session: Session, keys: Sequence[str], window: Window) -> list[list[Any]]:
        [containers] = await self.wanted.containers().ahead(session, keys, window)
        # A thread that lies beyond a page of containers is not on the page.
        furthest = containers[-1].recency if len(containers) > window.size else None
        if not window.is_last:
            threads = await self._threads_since(session, NEVER if furthest is None else furthest)
        elif furthest is None:
            threads = await self._threads_since(session, BY_RECENCY.stretch(window).start[0])
        else:
            threads = self.wanted.threads().where("x.recency <= :furthest", furthest=furthest)
        return [self.nearest([*containers, *(await threads.ahead(session, keys, window))[0]], window)]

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

    async def _threads_since(self, session: Session, floor: int) -> Listing[Thread]:
        """No thread is more recent than its container. So these are all in containers that are as recent, and the
        containers' indexes serve for them too.
        """
        own = replace(
            self.wanted,
            active_since=max(floor, NEVER if self.wanted.active_since is None else self.wanted.active_since),
        )
        inherited = PlaceFilter(own.platform, own.account_id, own.space_id, own.kinds)
        if inherited == PlaceFilter() or await session.is_small():
            return own.threads()
        everyones = replace(CONTAINERS, select=CONTAINERS.select.format(containers="delivery_containers"))
        above = replace(inherited, active_since=own.active_since).containers(everyones)
        select = f"""SELECT t.* FROM (SELECT x.id {above.source}) AS above CROSS JOIN ({THREADS.select}) AS t
            WHERE t.container_node = above.id"""
        below = replace(own, platform=None, account_id=None, space_id=None, kinds=None)
        return below.threads(Listing(Thread, select, BY_RECENCY, params=above.params))
