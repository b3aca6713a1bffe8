"""Scalars, Node, and the one shape that every connection has."""

from functools import lru_cache
from typing import Annotated, Any, Generic, NewType, Self, TypeVar

import strawberry
from graphql import value_from_ast_untyped

from resolvers.context import Info
from resolvers.fields import ANY_SCOPE, arg, doc, interface, level_field, object_type
from whoswhere.db import paging
from whoswhere.db.paging import Page
from whoswhere.model import errors, times

T = TypeVar("T")
DateTime = NewType("DateTime", int)
JSON = NewType("JSON", object)

SCALARS: dict[object, Any] = {
    # Input is passed on as it came and read where it is used, so that one bad time refuses one event and not a batch.
    DateTime: strawberry.scalar(
        name="DateTime",
        description="Output is RFC 3339 in UTC with milliseconds: 2026-02-18T09:30:00.000Z. "
        "Input is RFC 3339 with an offset, or unix time in seconds, milliseconds or microseconds.",
        serialize=lru_cache(maxsize=20_000)(times.format_time),
        parse_value=lambda value: value,
        parse_literal=value_from_ast_untyped,
    ),
    JSON: strawberry.scalar(name="JSON", description="Any JSON value.", parse_value=lambda value: value),
}

First = Annotated[int, arg("How many to give, from 0 to 100.")]


def read_time(value: object, field: str) -> int | None:
    try:
        return None if value is None else times.parse_time(value)
    except ValueError as error:
        raise errors.Invalid(f"{field} {error}", field) from None


def type_in(folder: str, name: str) -> Any:
    """A reference to a type in a module that may import this one."""
    return Annotated[name, strawberry.lazy(f"resolvers.{folder}.types")]


@interface
class Node:
    """Anything that can be fetched again by its id."""

    id: strawberry.ID = doc("Opaque and stable. Its prefix tells the type.")

    @classmethod
    def resolve_type(cls, record: object, *_: Any) -> str:
        return type(record).__name__

    @classmethod
    def is_type_of(cls, record: object, _: Any) -> bool:
        return type(record).__name__ == cls.__name__


@object_type
class PageInfo:
    """Where a page lies in its list."""

    has_next_page: bool = doc("Whether more follow endCursor. With last, whether there was a before.")
    has_previous_page: bool = doc("Whether more come before startCursor. With first, whether there was an after.")
    start_cursor: str | None = doc("The cursor of the first item. Pass it as before for the previous page.")
    end_cursor: str | None = doc("The cursor of the last item. Pass it as after for the next page.")


@object_type
class Edge(Generic[T]):
    """An item and its place in a list."""

    node: T = doc("The item.")
    cursor: str = doc("Pass it as after or before to read on from here.")


@object_type
class Connection(Generic[T]):
    """One page of a list."""

    nodes: list[T] = doc("The items on this page.")
    edges: list[Edge[T]] = doc("The same items, each with its cursor.")
    page_info: PageInfo = doc("How to get the next page.")

    @level_field(int, ANY_SCOPE)
    @staticmethod
    async def total_count(parents: strawberry.Parent[list[Page[Any]]], info: Info) -> list[int]:
        """How many items the whole list holds. Counted only when asked for."""
        return await paging.total_counts(info.context.view, parents)


def connection(node_type: Any) -> Any:
    return Connection[node_type]


strawberry.enum(errors.ErrorCode, description="Why a request was refused.")


@object_type
class UserError:
    """A refusal that the caller can act on."""

    code: errors.ErrorCode = doc("For programs to branch on.")
    message: str = doc("For people to read.")
    field: list[str] | None = doc("The path to the input at fault, such as [events, 3, timestamp].")

    @classmethod
    def of(cls, refusal: errors.Refusal, *within: str) -> "UserError":
        return cls(
            code=errors.ErrorCode(refusal.code), message=refusal.message, field=[*within, *refusal.field] or None
        )


@object_type
class Payload:
    """The result of a mutation that has nothing else to give."""

    user_errors: list[UserError] = doc("Why the request was refused. Empty if it was not.", default_factory=list)

    @classmethod
    def refusing(cls, refusal: errors.Refusal) -> Self:
        return cls(user_errors=[UserError.of(refusal)])
