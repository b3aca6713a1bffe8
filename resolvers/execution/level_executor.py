"""An executor that completes one level of the answer at a time.

The standard one does its bookkeeping for every field of every object. Here it is done once for each field of the query:
a field is a column of values, one for each object at that level, read by one attribute getter or one resolver call.

Only success is handled. Mutations, and any query in which something fails go to the standard executor,
so errors and their paths are its own.
"""

import asyncio
import time
from itertools import chain, islice
from operator import attrgetter
from typing import Any

from graphql import (
    GRAPHQL_MAX_INT,
    GraphQLInt,
    GraphQLList,
    GraphQLNonNull,
    GraphQLObjectType,
    GraphQLString,
    get_argument_values,
    is_enum_type,
    is_leaf_type,
    located_error,
)
from graphql.execution.collect_fields import FieldDetailsList, GroupedFieldSet
from graphql.pyutils import Path
from strawberry.schema.schema_converter import GraphQLCoreConverter
from strawberry.utils.await_maybe import await_maybe

from resolvers.execution.standard_executor import StandardExecutor
from resolvers.fields import Batched, Level
from whoswhere.model.errors import LimitExceeded

_TURNS_TO_START = 2  # of the event loop, for a statement to reach the database
_AT_ONCE = 250  # values
_LONGEST_TURN = 0.002  # seconds, before other requests get theirs


class _NotHandled(Exception):
    pass


class LevelExecutor(StandardExecutor):
    _turn_ends = 0.0
    _ahead: asyncio.Future[list[Any]] | None = None

    def execute_collected_root_fields(
        self,
        root_type: GraphQLObjectType,
        root_value: Any,
        grouped_field_set: GroupedFieldSet,
        serially: bool,
        *rest: Any,
    ) -> Any:
        def standard() -> Any:
            return StandardExecutor.execute_collected_root_fields(
                self, root_type, root_value, grouped_field_set, serially, *rest
            )

        async def by_level() -> Any:
            self._turn_ends = time.perf_counter() + _LONGEST_TURN
            try:
                return (await self._objects(root_type, [root_value], grouped_field_set))[0]
            except LimitExceeded as error:
                # Running it again would only double the cost. Its traceback would keep the answer so far in memory.
                raise located_error(error.with_traceback(None)) from None
            except Exception:
                self.context_value.meter.reset()
            finally:
                self._ahead = None  # the executor is in a cycle, so what it holds would wait for the collector
            return await await_maybe(standard())

        return standard() if serially else by_level()

    async def _give_way(self) -> None:
        if time.perf_counter() > self._turn_ends:
            await asyncio.sleep(0)
            self._turn_ends = time.perf_counter() + _LONGEST_TURN

    async def _objects(self, kind: GraphQLObjectType, sources: list[Any], fields: GroupedFieldSet) -> list[Any]:
        if kind not in (self.schema.query_type, self.schema.subscription_type):
            self.context_value.meter.objects(kind.name, fields, len(sources))
        objects: list[dict[str, Any]] = [{} for _ in sources]
        early = self._read_ahead(kind, sources, fields)
        try:
            for _ in range(_TURNS_TO_START if early else 0):
                await asyncio.sleep(0)
            for key, details in fields.items():
                await self._give_way()
                values = await (early.get(key) or self._values(kind, sources, key, details))
                completed = await self._complete(self._field(kind, details).type, values, details)
                for each, value in zip(objects, completed, strict=True):
                    each[key] = value
        finally:
            for read in early.values():
                if not read.cancel() and not read.cancelled():
                    read.exception()  # or asyncio would log one that nobody came to
        return objects

    def _read_ahead(
        self, kind: GraphQLObjectType, sources: list[Any], fields: GroupedFieldSet
    ) -> dict[str, asyncio.Future[list[Any]]]:
        """The last field is read while those before it are completed. Only one at a time, so the limits still hold."""
        key, details = next(reversed(fields.items()), ("", []))
        is_free = not self._ahead or self._ahead.done()
        if not (is_free and len(fields) > 1 and len(sources) > 1 and _is_batched(self._field(kind, details))):
            return {}
        self._ahead = asyncio.ensure_future(self._values(kind, sources, key, details))
        return {key: self._ahead}

    def _field(self, kind: GraphQLObjectType, details: FieldDetailsList) -> Any:
        return self.schema.get_field(kind, details[0].node.name.value)

    async def _values(
        self, kind: GraphQLObjectType, sources: list[Any], key: str, details: FieldDetailsList
    ) -> list[Any]:
        node, field = details[0].node, self._field(kind, details)
        if node.name.value == "__typename":
            return [kind.name] * len(sources)
        if (declared := _declared(field)) and declared.is_basic_field:
            return list(map(attrgetter(declared.python_name), sources))
        arguments = get_argument_values(field, node, self.variable_values)
        info = self.build_resolve_info(field, [each.node for each in details], kind, Path(None, key, kind.name))
        if _is_batched(field):
            return list(await field.resolve(Level(sources), info, **arguments))
        values = []
        for source in sources:
            values.append(await await_maybe(field.resolve(source, info, **arguments)))
            await self._give_way()
        return values

    async def _complete(self, kind: Any, values: list[Any], details: FieldDetailsList) -> list[Any]:
        present = [value for value in values if value is not None]
        if isinstance(kind, GraphQLNonNull):
            if len(present) < len(values):
                raise _NotHandled
            kind = kind.of_type
        completed = await self._complete_present(kind, present, details) if present else []
        if len(present) == len(values):
            return completed
        self.context_value.meter.leaves([None] * (len(values) - len(present)))
        remaining = iter(completed)
        return [None if value is None else next(remaining) for value in values]

    async def _complete_present(self, kind: Any, values: list[Any], details: FieldDetailsList) -> list[Any]:
        if isinstance(kind, GraphQLList):
            items = iter(await self._complete(kind.of_type, list(chain.from_iterable(values)), details))
            return [list(islice(items, len(value))) for value in values]
        if is_leaf_type(kind):
            leaves: list[Any] = []
            for start in range(0, len(values), _AT_ONCE):
                self.context_value.meter.leaves(some := _leaves(kind, values[start : start + _AT_ONCE]))
                leaves += some
                await self._give_way()
            return leaves
        if isinstance(kind, GraphQLObjectType):
            return await self._objects(kind, values, self.collect_subfields(kind, details).grouped_field_set)
        names = [kind.resolve_type(value, None, kind) for value in values]
        of_type = {}
        for name in dict.fromkeys(names):
            alike = [value for value, its_name in zip(values, names, strict=True) if its_name == name]
            of_type[name] = iter(await self._complete_present(self.schema.get_type(name), alike, details))
        return [next(of_type[name]) for name in names]


def _declared(field: Any) -> Any:
    """None for those of introspection."""
    return field.extensions.get(GraphQLCoreConverter.DEFINITION_BACKREF)


def _is_batched(field: Any) -> bool:
    return bool(declared := _declared(field)) and any(isinstance(each, Batched) for each in declared.extensions)


def _leaves(kind: Any, values: list[Any]) -> list[Any]:
    if kind is GraphQLString and set(map(type, values)) == {str}:
        return values
    if kind is GraphQLInt and set(map(type, values)) == {int} and max(map(abs, values)) <= GRAPHQL_MAX_INT:
        return values
    if is_enum_type(kind):
        return list(map({value: kind.coerce_output_value(value) for value in set(values)}.get, values))
    return list(map(kind.coerce_output_value, values))
