"""Giving a list another order. Most rows have their place in it in a column, and the rest by their labels."""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

from whoswhere.db.paging import Listing, Order, Pageable, Window
from whoswhere.db.session import Session
from whoswhere.model.sorting import LATEST_FIRST, OrderField, Sort, label_key

Labels = Callable[[Any, list[Any]], Awaitable[Sequence[str]]]
"""For a view and some records."""


def order_for(sort: Sort, usual: Order) -> Order:
    """Ties fall as in the list's usual order, which is by recency."""
    if sort == LATEST_FIRST:
        return usual
    name, (_, *ties) = f"{usual.name} by {sort.field} {'-' if sort.descending else '+'}", usual.columns.items()
    return Order(name, {"sort_key": str if sort.field is OrderField.NAME else int} | dict(ties), sort.descending)


def in_order(
    listing: Listing[Any], sort: Sort, labels: Labels, key: str | None = None, slower_key: str = "NULL"
) -> Pageable[Any]:
    """`key` is SQL, by default the column of the sort's field.

    Where that of a name is NULL, `slower_key` is tried, which no index need hold. Failing that, `labels` are asked.
    """
    if sort == LATEST_FIRST:
        return listing
    key, order = key or f"x.{sort.field}", order_for(sort, listing.order)
    keyed = listing.sorted_by(key, order)
    if sort.field is not OrderField.NAME:
        return keyed
    nameless = listing.where(f"{key} IS NULL").sorted_by(slower_key, order)
    return Joined(order, [keyed.where("x.sort_key IS NOT NULL"), ByLabel.of(nameless, labels)])


@dataclass(frozen=True, eq=False)
class Joined(Pageable[Any]):
    """Lists of one order that have no item in common, as one."""

    order: Order
    parts: Sequence[Pageable[Any]]

    async def ahead(self, session: Session, keys: Sequence[str], window: Window) -> list[list[Any]]:
        found = await session.together([partial(part.ahead, session, keys, window) for part in self.parts])
        return [self.nearest(chain(*lists), window) for lists in zip(*found, strict=True)]

    async def counts(self, session: Session, keys: Sequence[str]) -> list[int]:
        return list(map(sum, zip(*[await part.counts(session, keys) for part in self.parts], strict=True)))


@dataclass(frozen=True, eq=False)
class ByLabel(Pageable[Any]):
    """Rows whose labels may be made from other rows, and depend on the viewer. All are read for each page."""

    order: Order
    listing: Listing[Any]
    labels: Labels

    @classmethod
    def of(cls, listing: Listing[Any], labels: Labels) -> "ByLabel":
        return cls(listing.order, replace(listing, candidates=()), labels)

    async def ahead(self, session: Session, keys: Sequence[str], window: Window) -> list[list[Any]]:
        stretch, lists = self.order.stretch(window), await self.listing.all_of_each(session, keys)
        if rows := [row for row in chain(*lists) if row.sort_key is None]:
            for row, label in zip(rows, await self.labels(session, rows), strict=True):
                row.sort_key = label_key(label)
        position = self.order.position
        return [self.nearest((row for row in its if stretch.holds(position(row))), window) for its in lists]

    async def counts(self, session: Session, keys: Sequence[str]) -> list[int]:
        return await self.listing.counts(session, keys)
