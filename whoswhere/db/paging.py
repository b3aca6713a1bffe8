"""Keyset paging: a page starts from the last row's place in an index, so page 100 costs what page 1 does."""

import base64
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import msgspec

from whoswhere.db.session import R, Session
from whoswhere.model.errors import Invalid, LimitExceeded

MAX_PAGE = 100
T = TypeVar("T")


@dataclass(frozen=True)
class Window:
    first: int
    after: str | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.first <= MAX_PAGE:
            raise LimitExceeded(f"first must be from 0 to {MAX_PAGE}. Use after to read on.")


@dataclass(frozen=True)
class Order:
    """The columns that a list is sorted by: a number, and then whatever else makes the place of a row unique."""

    name: str
    columns: dict[str, type]
    descending: bool = True

    def position(self, node: Any) -> list[Any]:
        return [getattr(node, column) for column in self.columns]

    def cursor(self, node: Any) -> str:
        return base64.urlsafe_b64encode(msgspec.json.encode([self.name, *self.position(node)])).decode().rstrip("=")

    def start(self, cursor: str | None) -> list[Any]:
        """With no cursor, a position ahead of every row, so that all pages use one statement."""
        kinds = list(self.columns.values())
        if cursor is None:
            return [2**62 if self.descending else -(2**62), *(kind() for kind in kinds[1:])]
        try:
            name, *position = msgspec.json.decode(base64.urlsafe_b64decode(cursor + "=="), type=list)
            in_range = all(abs(part) <= 2**62 for part in position if type(part) is int)
            if name == self.name and [type(part) for part in position] == kinds and in_range:
                return position
        except (ValueError, RecursionError):
            pass
        raise Invalid("after is not a cursor of this list. Pass the endCursor of its previous page.", "after")


class Counter(Protocol):
    async def counts(self, session: Session, keys: Sequence[str]) -> list[int]: ...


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
    counter: Counter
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


@dataclass(frozen=True, eq=False)
class Listing(Generic[R]):
    """A query that can be paged. A list with parents knows the parent's key as `parent.value`."""

    record: type[R]
    select: str
    order: Order
    conditions: tuple[str, ...] = ()
    params: dict[str, Any] = field(default_factory=dict)

    def where(self, condition: str, **params: Any) -> "Listing[R]":
        """Narrow by a condition on the columns of `x`, unless a parameter is None: a filter that was not given."""
        if None in params.values():
            return self
        return replace(self, conditions=(*self.conditions, condition), params=self.params | params)

    async def page(self, session: Session, window: Window) -> Page[R]:
        return (await self.pages(session, [""], window))[0]

    async def pages(self, session: Session, keys: Sequence[str], window: Window) -> list[Page[R]]:
        """One page for each parent, in one statement."""
        order, first = self.order, window.first
        start = {f"after{n}": part for n, part in enumerate(order.start(window.after))}
        beyond, direction = ("<", " DESC") if order.descending else (">", "")
        sql = (
            f"SELECT * {self.source} AND (x.{', x.'.join(order.columns)}) {beyond} (:{', :'.join(start)}) "
            f"ORDER BY {', '.join(f'x.{column}{direction}' for column in order.columns)} LIMIT {first + 1}"
        )
        found = await session.records_each(self.record, sql, keys, first + 1, **self.params, **start)
        resumed = window.after is not None
        return [
            Page(nodes[:first], len(nodes) > first, resumed, order, self, key)
            for key, nodes in zip(keys, found, strict=True)
        ]

    async def all(self, session: Session, key: str = "") -> list[R]:
        """In no order. For a listing that its conditions keep small."""
        return (await session.records_each(self.record, f"SELECT * {self.source}", [key], **self.params))[0]

    async def by_id(self, session: Session, ids: Iterable[str]) -> dict[str, R]:
        """Those of `ids` that are in the list."""
        wanted = set(ids)
        found: list[Any] = await self.where("x.id = ANY(:ids)", ids=wanted).all(session) if wanted else []
        return {record.id: record for record in found}

    async def counts(self, session: Session, keys: Sequence[str]) -> list[int]:
        return await session.value_each(f"SELECT COUNT(*) {self.source}", keys, **self.params)

    @property
    def source(self) -> str:
        """The FROM and WHERE clauses, over `x`."""
        return f"FROM ({self.select}) AS x WHERE {' AND '.join(f'({c})' for c in self.conditions) or 'TRUE'}"


async def total_counts(session: Session, pages: Sequence[Page[Any]]) -> list[int]:
    keys: dict[Counter, list[str]] = {}
    for page in pages:
        keys.setdefault(page.counter, []).append(page.key)
    totals = {
        counter: dict(zip(its_keys, await counter.counts(session, its_keys), strict=True))
        for counter, its_keys in keys.items()
    }
    return [totals[page.counter][page.key] for page in pages]
