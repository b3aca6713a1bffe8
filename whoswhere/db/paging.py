"""Keyset paging: a page starts from the last row's place in an index, so page 100 costs what page 1 does."""

import base64
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, Generic, NamedTuple, TypeVar

import msgspec

from whoswhere.db.engine import row_by_row
from whoswhere.db.session import R, Session
from whoswhere.model.errors import Invalid, LimitExceeded

MAX_PAGE = 100
FEW = 600
"""Up to so many rows are fetched and sorted. Where more match a filter, a walk down the list soon meets enough."""

T = TypeVar("T")

_EXTREMES = {int: (-(2**62), 2**62), str: ("", chr(0x10FFFF))}


@dataclass(frozen=True)
class Window:
    """The first or last so many of the items between two cursors."""

    size: int
    after: str | None = None
    before: str | None = None
    is_last: bool = False
    looks_beyond: bool = True
    """False if nobody will ask whether there are more, which saves a row for each parent."""
    shown: frozenset[str] | None = None
    """All the fields that will be asked of the items, if that is known and no cursor will be."""

    @property
    def rows(self) -> int:
        return self.size + self.looks_beyond

    def __post_init__(self) -> None:
        if not 0 <= self.size <= MAX_PAGE:
            name, cursor = ("last", "before") if self.is_last else ("first", "after")
            raise LimitExceeded(f"{name} must be from 0 to {MAX_PAGE}. Use {cursor} to read on.")


class Stretch(NamedTuple):
    """A window in the terms of one order. It is read from `start` towards `stop`, and holds neither."""

    start: list[Any]
    stop: list[Any] | None
    is_falling: bool

    def holds(self, position: list[Any]) -> bool:
        if self.is_falling:
            return position < self.start and (self.stop is None or position > self.stop)
        return position > self.start and (self.stop is None or position < self.stop)


@dataclass(frozen=True)
class Order:
    """The columns that a list is sorted by, of which the last makes the place of a row unique."""

    name: str
    columns: dict[str, type]
    descending: bool = True

    def position(self, node: Any) -> list[Any]:
        return [getattr(node, column) for column in self.columns]

    def cursor(self, node: Any) -> str:
        return base64.urlsafe_b64encode(msgspec.json.encode([self.name, *self.position(node)])).decode().rstrip("=")

    def stretch(self, window: Window) -> Stretch:
        """With no cursor it starts ahead of every row, so that all pages use one statement."""
        after, before = (
            None if cursor is None else self.read(cursor, argument)
            for cursor, argument in ((window.after, "after"), (window.before, "before"))
        )
        start, stop = (before, after) if window.is_last else (after, before)
        is_falling = self.descending != window.is_last
        return Stretch(start or [_EXTREMES[kind][is_falling] for kind in self.columns.values()], stop, is_falling)

    def read(self, cursor: str, argument: str) -> list[Any]:
        try:
            name, *position = msgspec.json.decode(base64.urlsafe_b64decode(cursor + "=="), type=list)
            in_range = all(abs(part) <= 2**62 for part in position if type(part) is int)
            if name == self.name and [type(part) for part in position] == list(self.columns.values()) and in_range:
                return position
        except (ValueError, RecursionError):
            pass
        advice = "Pass one that a page of it gave, with the same orderBy."
        raise Invalid(f"{argument} is not a cursor of this list. {advice}", argument)


class Edge(NamedTuple):
    node: Any
    order: Order

    @property
    def cursor(self) -> str:
        return self.order.cursor(self.node)


@dataclass(slots=True)
class Page(Generic[T]):
    nodes: list[T]
    has_next_page: bool
    has_previous_page: bool
    order: Order
    counter: "Pageable[Any]"
    """Counts the whole list for `key`, if anyone asks."""
    key: str = ""

    @property
    def edges(self) -> list[Edge]:
        return [Edge(node, self.order) for node in self.nodes]

    @property
    def page_info(self) -> "Page[T]":
        return self

    @property
    def start_cursor(self) -> str | None:
        return self.order.cursor(self.nodes[0]) if self.nodes else None

    @property
    def end_cursor(self) -> str | None:
        return self.order.cursor(self.nodes[-1]) if self.nodes else None


class Pageable(ABC, Generic[T]):
    """A list, or one for each of some parents, which are known by keys."""

    order: Order

    @abstractmethod
    async def ahead(self, session: Session, keys: Sequence[str], window: Window) -> list[list[T]]:
        """Each parent's items in the window, and any one beyond, as they are met: so backwards, for the last."""

    @abstractmethod
    async def counts(self, session: Session, keys: Sequence[str]) -> list[int]: ...

    async def page(self, session: Session, window: Window) -> Page[T]:
        return (await self.pages(session, [""], window))[0]

    async def pages(self, session: Session, keys: Sequence[str], window: Window) -> list[Page[T]]:
        found, size = zip(keys, await self.ahead(session, keys, window), strict=True), window.size
        if window.is_last:
            more = window.before is not None
            return [Page(nodes[:size][::-1], more, len(nodes) > size, self.order, self, key) for key, nodes in found]
        more = window.after is not None
        return [Page(nodes[:size], len(nodes) > size, more, self.order, self, key) for key, nodes in found]

    def nearest(self, nodes: Iterable[T], window: Window) -> list[T]:
        """What `ahead` gives, of some that are all in the window."""
        falling = self.order.descending != window.is_last
        return sorted(nodes, key=self.order.position, reverse=falling)[: window.rows]


@dataclass(frozen=True, eq=False)
class Listing(Pageable[R]):
    """A query that can be paged, in one statement for all parents. It knows a parent's key as `parent.value`."""

    record: type[R]
    select: str
    order: Order
    conditions: tuple[str, ...] = ()
    params: dict[str, Any] = field(default_factory=dict)
    candidates: tuple[str, ...] = ()
    """Queries that each give the ids of all that can meet the conditions, and perhaps of more."""
    from_ids: str | None = None
    """What `select` would be if it started from the ids `:few`. By default they are those of its rows."""
    walks: bool = False
    """A page follows the order's index even where a condition has another, all of whose rows would have to be sorted.
    For a list whose conditions have candidates, so that a walk soon meets enough.
    """

    def where(self, condition: str, among: str | None = None, **params: Any) -> "Listing[R]":
        """Narrow by a condition on the columns of `x`, unless a parameter is None: a filter that was not given.

        `among` is its `candidates`, for a condition that the list's own index does not serve.
        """
        if None in params.values():
            return self
        candidates = (*self.candidates, among) if among else self.candidates
        return replace(
            self, conditions=(*self.conditions, condition), params=self.params | params, candidates=candidates
        )

    def sorted_by(self, key: str, order: Order) -> "Listing[R]":
        """`key` is SQL over the columns of `x`, and becomes the column and attribute `sort_key`."""
        keyed = f"SELECT x.*, {key} AS sort_key FROM (%s) AS x".replace
        from_ids = self.from_ids and keyed("(%s)", f"({self.from_ids})")
        select = keyed("(%s)", f"({self.select})")
        return replace(self, record=_with_a_sort_key(self.record), select=select, from_ids=from_ids, order=order)

    async def ahead(self, session: Session, keys: Sequence[str], window: Window) -> list[list[R]]:
        stretch, listing = self.order.stretch(window), await self._narrowed(session)
        if self.walks:
            listing = replace(listing, conditions=tuple(map(row_by_row, listing.conditions)))
        columns = [f"x.{column}" for column in self.order.columns]
        onward, back, direction = ("<", ">", " DESC") if stretch.is_falling else (">", "<", "")
        sql, bounds = f"SELECT * {listing.source}", dict[str, Any]()
        for name, sign, position in (("start", onward, stretch.start), ("stop", back, stretch.stop)):
            if position is not None:
                bounds |= (named := {f"{name}{number}": part for number, part in enumerate(position)})
                sql += f" AND ({', '.join(columns)}) {sign} (:{', :'.join(named)})"
        if type(stretch.start[0]) is str:  # an index of an expression is not searched by a row of values
            sql += f" AND {columns[0]} {onward}= :start0"
        sql += f" ORDER BY {f'{direction}, '.join(columns)}{direction} LIMIT {window.rows}"
        return await session.records_each(self.record, sql, keys, window.size + 1, **listing.params, **bounds)

    async def all(self, session: Session, key: str = "") -> list[R]:
        """In no order. For a listing that its conditions keep small."""
        return (await self.all_of_each(session, [key]))[0]

    async def all_of_each(self, session: Session, keys: Sequence[str]) -> list[list[R]]:
        return await session.records_each(self.record, f"SELECT * {self.source}", keys, **self.params)

    async def by_id(self, session: Session, ids: Iterable[str]) -> dict[str, R]:
        """Those of `ids` that are in the list."""
        wanted = set(ids)
        found: list[Any] = await self.where("x.id = ANY(:ids)", ids=wanted).all(session) if wanted else []
        return {record.id: record for record in found}

    async def counts(self, session: Session, keys: Sequence[str]) -> list[int]:
        listing = await self._narrowed(session)
        return await session.value_each(f"SELECT COUNT(*) {listing.source}", keys, **listing.params)

    @property
    def source(self) -> str:
        """The FROM and WHERE clauses, over `x`."""
        return f"FROM ({self.select}) AS x WHERE {' AND '.join(f'({c})' for c in self.conditions) or 'TRUE'}"

    async def _narrowed(self, session: Session) -> "Listing[R]":
        """Starting from its candidates, if some condition has few. One parent's list is short enough as it is."""
        if self.candidates and "parent.value" not in self.source and not await session.is_small():
            most = FEW * min(len(self.candidates), 3)  # rows that meet several conditions lie further apart
            for sql in self.candidates:
                if len(few := await session.column(f"{sql} LIMIT {most}", **self.params)) < most:
                    from_ids = self.from_ids or f"SELECT * FROM ({self.select}) AS x WHERE x.id = ANY(:few)"
                    return replace(self, select=from_ids, params=self.params | {"few": sorted(set(few))})
        return self


@cache
def _with_a_sort_key(record: Any) -> Any:
    """Of the same name, which is that of its GraphQL type."""
    return msgspec.defstruct(record.__name__, [("sort_key", Any)], bases=(record,))


async def total_counts(session: Session, pages: Sequence[Page[Any]]) -> list[int]:
    keys: dict[Pageable[Any], list[str]] = {}
    for page in pages:
        keys.setdefault(page.counter, []).append(page.key)
    totals = {
        counter: dict(zip(its_keys, await counter.counts(session, its_keys), strict=True))
        for counter, its_keys in keys.items()
    }
    return [totals[page.counter][page.key] for page in pages]
