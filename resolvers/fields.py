"""How types and fields are declared: described by their docstrings, guarded by scope, and loaded a level at a time."""

import inspect
from collections.abc import Awaitable, Callable, Sequence
from typing import Any, TypeVar, dataclass_transform

import strawberry
from graphql import FieldNode
from strawberry.annotation import StrawberryAnnotation
from strawberry.extensions import FieldExtension
from strawberry.types.arguments import StrawberryArgument
from strawberry.types.field import StrawberryField

from resolvers.context import Info
from whoswhere.db.paging import Page, Window
from whoswhere.logs import audit
from whoswhere.model.errors import Forbidden, Refusal
from whoswhere.model.viewer import Scope

T = TypeVar("T")
Resolver = Callable[..., Awaitable[Any]]

READ = (Scope.READ,)
ADMIN = (Scope.ADMIN,)
AGENT = (Scope.AGENT,)
READ_OR_AGENT = (Scope.READ, Scope.AGENT)
ANY_SCOPE = tuple(Scope)

_WINDOW: dict[str, tuple[Any, str]] = {
    "first": (int, "How many to give, from 0 to 100."),
    "after": (str, "Start after this cursor: the endCursor of the previous page."),
    "last": (int, "Give so many from the end instead, from 0 to 100."),
    "before": (str, "Stop before this cursor: the startCursor of the next page."),
}


def doc(description: str, **options: Any) -> Any:
    """A field that is an attribute of the record."""
    return strawberry.field(description=description, **options)


def arg(description: str, **options: Any) -> Any:
    return strawberry.argument(description=description, **options)


def _described(thing: Any) -> str:
    return " ".join(inspect.cleandoc(thing.__doc__).split())


@dataclass_transform(kw_only_default=True)
def object_type(cls: type[T]) -> type[T]:
    return strawberry.type(cls, description=_described(cls))


@dataclass_transform(kw_only_default=True)
def interface(cls: type[T]) -> type[T]:
    return strawberry.interface(cls, description=_described(cls))


@dataclass_transform(kw_only_default=True)
def input_type(cls: type[T]) -> type[T]:
    return strawberry.input(cls, description=_described(cls))


class Guarded(FieldExtension):
    """Checks the caller's scopes before a field is resolved, and counts what it gives.

    A resolver's parameter `window` stands for the four arguments that every list has.
    """

    PAGE = 25
    _is_a_list = False

    def __init__(self, scopes: Sequence[Scope], unbound: bool = False, untied: bool = False) -> None:
        self.scopes = scopes
        self._unbound = unbound
        self._untied = untied

    def apply(self, field: StrawberryField) -> None:
        others = [argument for argument in field.arguments if argument.python_name != "window"]
        if len(others) < len(field.arguments):
            self._is_a_list = True
            field.arguments = others + [
                StrawberryArgument(
                    name,
                    None,
                    StrawberryAnnotation(kind | None),
                    description=text,
                    default=self.PAGE if name == "first" else None,
                )
                for name, (kind, text) in _WINDOW.items()
            ]

    async def resolve_async(self, *passed: Any, **arguments: Any) -> Any:
        resolve, source, info = passed  # not named above, as a field may have an argument called source
        if self._is_a_list:
            first, after, last, before = (arguments.pop(name, None) for name in _WINDOW)
            size = next(each for each in (last, first, self.PAGE) if each is not None)
            arguments["window"] = Window(size, after, before, last is not None, *self._what_is_asked(info))
        return await self._resolve(resolve, source, info, arguments)

    def _what_is_asked(self, info: Info) -> tuple[bool, frozenset[str] | None]:
        """A window's `looks_beyond` and `shown`."""
        return True, None

    async def _resolve(self, resolve: Resolver, source: Any, info: Info, arguments: dict[str, Any]) -> Any:
        info.context.viewer.require(*self.scopes)
        if self._unbound:
            info.context.viewer.require_unbound()
        if self._untied:
            info.context.viewer.require_untied()
        if info.path.key not in info.context.resolved:
            info.context.resolved[info.path.key] = await resolve(source, info, **arguments)
        result = info.context.resolved[info.path.key]
        info.context.meter.given(_objects_in(result))
        return result


class Level(list[Any]):
    """All the parents at once, from an executor that has them together and so needs no DataLoader."""


class Batched(Guarded):
    """The resolver takes `parents`, all the objects at one level of the answer, and gives a result for each."""

    PAGE = 10

    def _what_is_asked(self, info: Info) -> tuple[bool, frozenset[str] | None]:
        """Strawberry's own `selected_fields` would convert the whole query below, for each parent."""
        if (asked := _fields_below(info._raw_info.field_nodes)) is None:
            return True, None
        names = {each.name.value for each in asked}
        of_items = _fields_below(asked) if names <= {"nodes", "totalCount", "__typename"} else None
        return "pageInfo" in names, None if of_items is None else frozenset(each.name.value for each in of_items)

    async def _resolve(self, resolve: Resolver, source: Any, info: Info, arguments: dict[str, Any]) -> Any:
        context = info.context
        context.viewer.require(*self.scopes)
        del arguments["parents"]

        async def load(parents: list[Any]) -> Sequence[Any]:
            context.meter.check()  # stop before reading if the limit is already passed
            results: Sequence[Any] = await resolve(None, info, parents=parents, **arguments)
            context.meter.given(sum(map(_objects_in, results)))
            return results

        if isinstance(source, Level):
            return await load(source)
        return await context.loader((self, repr(arguments)), load).load(source)


class Audited(Guarded):
    """For mutations: a Refusal becomes the payload's userErrors, and a caller without the scope is logged."""

    def __init__(self, scopes: Sequence[Scope], action: audit.Action, payload: Any, untied: bool) -> None:
        super().__init__(scopes, untied=untied)
        self._action = action
        self._payload = payload

    async def _resolve(self, resolve: Resolver, source: Any, info: Info, arguments: dict[str, Any]) -> Any:
        try:
            return await super()._resolve(resolve, source, info, arguments)
        except Refusal as refusal:
            if not hasattr(self._payload, "refusing"):  # a list, which has no userErrors
                raise
            return self._payload.refusing(refusal)
        except Forbidden:
            actor = info.context.actor
            await info.context.db.write(lambda tx: audit.refuse(tx, actor, self._action, None, Forbidden.code))
            raise


def _fields_below(nodes: Sequence[FieldNode]) -> list[FieldNode] | None:
    """None if a fragment is among them."""
    below = [each for node in nodes if node.selection_set for each in node.selection_set.selections]
    fields = [each for each in below if isinstance(each, FieldNode)]
    return fields if len(fields) == len(below) else None


def _objects_in(result: Any) -> int:
    if isinstance(result, Page):
        return len(result.nodes)
    if isinstance(result, list):
        return len(result)
    return int(result is not None and not isinstance(result, int | str | dict))


def _field(graphql_type: Any, guard: Guarded) -> Callable[[Any], Any]:
    def declare(resolver: Any) -> StrawberryField:
        field: StrawberryField = strawberry.field(
            resolver, description=_described(resolver), graphql_type=graphql_type, extensions=[guard]
        )
        return field

    return declare


def root_field(
    graphql_type: Any, scopes: Sequence[Scope] = READ, unbound: bool = False, minds_accounts: bool = False
) -> Callable[[Any], Any]:
    """A field of Query or Mutation, for callers with any of `scopes`. `unbound` is for one that reads past the view.

    That shuts out a person's token, and one that is tied to an account, unless the resolver `minds_accounts`.
    """
    return _field(graphql_type, Guarded(scopes, unbound, untied=unbound and not minds_accounts))


def mutation(
    payload: Any, action: audit.Action, scopes: Sequence[Scope] = ADMIN, minds_accounts: bool = False
) -> Callable[[Any], Any]:
    return _field(payload, Audited(scopes, action, payload, untied=not minds_accounts))


def level_field(graphql_type: Any, scopes: Sequence[Scope] = READ) -> Callable[[Any], Any]:
    """A nested field that reads the database, once for all its parents."""
    return _field(graphql_type, Batched(scopes))


def subscription(graphql_type: Any) -> Callable[[Any], Any]:
    def declare(resolver: Any) -> Any:
        return strawberry.subscription(resolver, description=_described(resolver), graphql_type=graphql_type)

    return declare
