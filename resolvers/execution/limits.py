"""Limits that are checked before an operation runs."""

from dataclasses import dataclass
from typing import Any

from graphql import (
    DocumentNode,
    FieldNode,
    FragmentDefinitionNode,
    FragmentSpreadNode,
    GraphQLField,
    GraphQLSchema,
    GraphQLSyntaxError,
    InlineFragmentNode,
    IntValueNode,
    OperationDefinitionNode,
    OperationType,
    SelectionSetNode,
    VariableNode,
    get_named_type,
    parse,
)

from whoswhere.db.paging import MAX_PAGE
from whoswhere.model.errors import LimitExceeded

MAX_DEPTH = 30
MAX_TOKENS = 100_000
MAX_ALIASES = 100
MAX_MUTATIONS = 20
MAX_POSSIBLE_OBJECTS = 500_000
MAX_SECONDS = 10.0

_TOO_DEEP = f"The query is nested more than {MAX_DEPTH} levels deep."


def too_slow() -> LimitExceeded:
    return LimitExceeded(f"The query ran for more than {MAX_SECONDS:g} seconds. Ask for less.")


def parse_within_limits(query: str) -> DocumentNode:
    try:
        return parse(query, max_tokens=MAX_TOKENS)
    except RecursionError:
        raise LimitExceeded(_TOO_DEEP) from None
    except GraphQLSyntaxError as error:
        if f"{MAX_TOKENS} tokens" in error.message:
            raise LimitExceeded(f"The query has more than {MAX_TOKENS:,} tokens. Pass data in variables.") from None
        if "too deeply" in error.message:
            raise LimitExceeded(_TOO_DEEP) from None
        raise


@dataclass(frozen=True)
class Size:
    depth: int = 0
    aliases: int = 0
    objects: int = 0
    """For each one parent."""
    fields: frozenset[str] = frozenset()
    """The keys at this level."""
    names: frozenset[str] = frozenset()
    """The fields at this level, whatever their aliases."""

    def __add__(self, other: "Size") -> "Size":
        return Size(
            max(self.depth, other.depth),
            self.aliases + other.aliases,
            self.objects + other.objects,
            self.fields | other.fields,
            self.names | other.names,
        )


def check_size(
    schema: GraphQLSchema, document: DocumentNode, operation: OperationDefinitionNode, variables: dict[str, Any]
) -> Size:
    """Safe on a document that has not been validated, and linear in its length however its fragments nest."""
    root = schema.get_root_type(operation.operation)
    try:
        size = _Measure(schema, document, operation, variables).selections(operation.selection_set, root, 1)
    except RecursionError:
        raise LimitExceeded(_TOO_DEEP) from None
    if size.depth > MAX_DEPTH:
        raise LimitExceeded(_TOO_DEEP)
    if size.aliases > MAX_ALIASES:
        raise LimitExceeded(f"The query has more than {MAX_ALIASES} aliases.")
    if operation.operation is OperationType.MUTATION and len(size.fields) > MAX_MUTATIONS:
        raise LimitExceeded(f"The request has more than {MAX_MUTATIONS} mutations.")
    if size.objects > MAX_POSSIBLE_OBJECTS:
        raise LimitExceeded(
            f"The query could return {size.objects:,} objects, and the limit is {MAX_POSSIBLE_OBJECTS:,}. "
            "Each first multiplies those below it: lower one."
        )
    return size


class _Measure:
    def __init__(
        self,
        schema: GraphQLSchema,
        document: DocumentNode,
        operation: OperationDefinitionNode,
        variables: dict[str, Any],
    ) -> None:
        self._schema = schema
        self._fragments = {d.name.value: d for d in document.definitions if isinstance(d, FragmentDefinitionNode)}
        self._measured: dict[tuple[str, int], Size] = {}
        defaults = {d.variable.name.value: _literal(d.default_value) for d in operation.variable_definitions or ()}
        self._variables = defaults | variables

    def selections(self, selection_set: SelectionSetNode, parent: Any, page: int) -> Size:
        """`page` is how many items `nodes` and `edges` hold, if `parent` is a connection."""
        total = Size()
        for selection in selection_set.selections:
            if isinstance(selection, FieldNode):
                total += self._field(selection, parent, page)
            elif isinstance(selection, InlineFragmentNode):
                on = selection.type_condition
                narrowed = self._schema.get_type(on.name.value) if on else parent
                total += self.selections(selection.selection_set, narrowed, page)
            elif isinstance(selection, FragmentSpreadNode):
                total += self._fragment(selection.name.value, page)
        return total

    def _fragment(self, name: str, page: int) -> Size:
        if (name, page) not in self._measured and (fragment := self._fragments.get(name)):
            self._measured[name, page] = Size()  # a cycle ends here, and validation will name it
            on = self._schema.get_type(fragment.type_condition.name.value)
            self._measured[name, page] = self.selections(fragment.selection_set, on, page)
        return self._measured.get((name, page), Size())

    def _field(self, node: FieldNode, parent: Any, page: int) -> Size:
        name = node.name.value
        field: GraphQLField | None = getattr(parent, "fields", {}).get(name)
        below, objects = Size(), 0
        if node.selection_set:
            kind = get_named_type(field.type) if field else None
            first = self._first(node, field) if field and "first" in field.args else 1
            if kind and kind.name.endswith("Connection"):
                below = self.selections(node.selection_set, kind, first)
                objects = below.objects
            else:
                below = self.selections(node.selection_set, kind, 1)
                is_wrapper = name in ("edges", "pageInfo")
                objects = (page if name in ("nodes", "edges") else first) * (below.objects + (not is_wrapper))
        key = (node.alias or node.name).value
        return Size(below.depth + 1, below.aliases + bool(node.alias), objects, frozenset([key]), frozenset([name]))

    def _first(self, node: FieldNode, field: GraphQLField) -> int:
        given = next((argument.value for argument in node.arguments or () if argument.name.value == "first"), None)
        first = self._variables.get(given.name.value) if isinstance(given, VariableNode) else _literal(given)
        if not isinstance(first, int | float):
            first = default_of(field.args["first"])
        if not 0 <= first <= MAX_PAGE:
            raise LimitExceeded(f"first must be from 0 to {MAX_PAGE}. Use after to read on.")
        return int(first)


def default_of(argument: Any) -> int:
    default: int = argument.default.value if argument.default else argument.default_value
    return default


def _literal(node: object) -> float | None:
    return float(node.value) if isinstance(node, IntValueNode) else None
