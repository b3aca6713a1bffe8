"""Limits that are checked before an operation runs."""

import re
from itertools import islice
from typing import Any, NamedTuple

from graphql import (
    ArgumentNode,
    DocumentNode,
    FieldNode,
    FragmentDefinitionNode,
    FragmentSpreadNode,
    GraphQLField,
    GraphQLInputObjectType,
    GraphQLList,
    GraphQLSchema,
    GraphQLSyntaxError,
    InlineFragmentNode,
    OperationDefinitionNode,
    OperationType,
    SelectionSetNode,
    get_named_type,
    get_nullable_type,
    parse,
    value_from_ast_untyped,
)
from graphql.validation.rules import overlapping_fields_can_be_merged

from whoswhere.db.paging import Window
from whoswhere.model.errors import LimitExceeded

MAX_DEPTH = 30
MAX_TOKENS = 100_000
MAX_ALIASES = 100
MAX_MUTATIONS = 20
MAX_EVENTS = 1_000
MAX_ITEMS = 10_000
MAX_POSSIBLE_OBJECTS = 500_000
MAX_SECONDS = 10.0

# Fields under one key are compared in pairs. The library's own budget allows a second of that, and this a tenth.
overlapping_fields_can_be_merged.MAX_COMPLEXITY_BUDGET = 50_000

_TOO_DEEP = f"The query is nested more than {MAX_DEPTH} levels deep."
_TOO_MANY_TOKENS = f"The query has more than {MAX_TOKENS:,} tokens. Pass data in variables."
# It finds no more tokens than the parser does.
_TOKEN = re.compile(r'"""(?:\\"""|[^"\\]++|"(?!"")|\\)*+(?:""")?|"(?:[^"\\]++|\\.)*+"?|#.*|[-+.\w]++|[^\s,\ufeff]')


def too_slow() -> LimitExceeded:
    return LimitExceeded(f"The query ran for more than {MAX_SECONDS:g} seconds. Ask for less.")


def parse_within_limits(query: str) -> DocumentNode:
    if len(query) > MAX_TOKENS and next(islice(_TOKEN.finditer(query), MAX_TOKENS, None), None):
        raise LimitExceeded(_TOO_MANY_TOKENS)  # without building a tree that would be slow to clear away
    try:
        return parse(query, max_tokens=MAX_TOKENS)
    except RecursionError:
        raise LimitExceeded(_TOO_DEEP) from None
    except GraphQLSyntaxError as error:
        if f"{MAX_TOKENS} tokens" in error.message:
            raise LimitExceeded(_TOO_MANY_TOKENS) from None
        if "too deeply" in error.message:
            raise LimitExceeded(_TOO_DEEP) from None
        raise


class Size(NamedTuple):
    depth: int = 0
    aliases: int = 0
    objects: int = 0
    """For each one parent."""
    for_each_item: int = 0
    """More objects, for each item on the page, if the parent is a connection."""

    def beside(self, other: "Size") -> "Size":
        """Each limit is checked as soon as it is passed, so that refusing costs no more than allowing."""
        if (aliases := self.aliases + other.aliases) > MAX_ALIASES:
            raise LimitExceeded(f"The query has more than {MAX_ALIASES} aliases.")
        return Size(
            max(self.depth, other.depth),
            aliases,
            self.objects + other.objects,
            self.for_each_item + other.for_each_item,
        )


def check_size(
    schema: GraphQLSchema, document: DocumentNode, operation: OperationDefinitionNode, variables: dict[str, Any]
) -> set[str]:
    """Safe on a document that has not been validated, and linear in its length. Gives the names of the root fields."""
    measure = _Measure(schema, document, operation, variables)
    try:
        size = measure.selections(operation.selection_set, schema.get_root_type(operation.operation))
    except RecursionError:
        raise LimitExceeded(_TOO_DEEP) from None
    if size.depth > MAX_DEPTH:
        raise LimitExceeded(_TOO_DEEP)
    if operation.operation is OperationType.MUTATION and len(measure.root_fields) > MAX_MUTATIONS:
        raise LimitExceeded(f"The request has more than {MAX_MUTATIONS} mutations.")
    if size.objects > MAX_POSSIBLE_OBJECTS:
        raise LimitExceeded(
            f"The query could return {size.objects:,} objects, and the limit is {MAX_POSSIBLE_OBJECTS:,}. "
            "Each first multiplies those below it: lower one."
        )
    return set(measure.root_fields.values())


class _Measure:
    def __init__(
        self,
        schema: GraphQLSchema,
        document: DocumentNode,
        operation: OperationDefinitionNode,
        variables: dict[str, Any],
    ) -> None:
        self.root_fields: dict[str, str] = {}
        """Their names, by their keys."""
        self._schema = schema
        self._root = schema.get_root_type(operation.operation)
        self._fragments = {d.name.value: d for d in document.definitions if isinstance(d, FragmentDefinitionNode)}
        self._measured: dict[str, Size] = {}
        given = operation.variable_definitions or ()
        defaults = {d.variable.name.value: value_from_ast_untyped(d.default_value) for d in given if d.default_value}
        self._variables = defaults | variables

    def selections(self, selection_set: SelectionSetNode, parent: Any) -> Size:
        total = Size()
        for selection in selection_set.selections:
            if isinstance(selection, FieldNode):
                total = total.beside(self._field(selection, parent))
            elif isinstance(selection, InlineFragmentNode):
                on = selection.type_condition
                narrowed = self._schema.get_type(on.name.value) if on else parent
                total = total.beside(self.selections(selection.selection_set, narrowed))
            elif isinstance(selection, FragmentSpreadNode):
                total = total.beside(self._fragment(selection.name.value))
        return total

    def _fragment(self, name: str) -> Size:
        if name not in self._measured and (fragment := self._fragments.get(name)):
            self._measured[name] = Size()  # a cycle ends here, and validation will name it
            on = self._schema.get_type(fragment.type_condition.name.value)
            self._measured[name] = self.selections(fragment.selection_set, on)
        return self._measured.get(name, Size())

    def _field(self, node: FieldNode, parent: Any) -> Size:
        name = node.name.value
        field: GraphQLField | None = getattr(parent, "fields", {}).get(name)
        if parent is self._root:
            self.root_fields[(node.alias or node.name).value] = name
        for argument in node.arguments or () if field else ():
            _check_lists(argument.name.value, field and field.args.get(argument.name.value), self._value(argument))
        if not node.selection_set:
            return Size(1, bool(node.alias))
        kind = get_named_type(field.type) if field else None
        below = self.selections(node.selection_set, kind)
        first = self._items(node, field) if field else 1
        here = Size(below.depth + 1, below.aliases + bool(node.alias))
        if kind and kind.name.endswith("Connection"):
            return here._replace(objects=below.objects + first * below.for_each_item)
        each = below.objects + below.for_each_item + (name not in ("edges", "pageInfo"))
        is_the_items = name in ("nodes", "edges") and parent is not self._root
        return here._replace(for_each_item=each) if is_the_items else here._replace(objects=first * each)

    def _value(self, argument: ArgumentNode) -> Any:
        return value_from_ast_untyped(argument.value, self._variables)

    def _items(self, node: FieldNode, field: GraphQLField) -> int:
        """The most that a field can give for one parent."""
        if "first" not in field.args and "ids" not in field.args:
            return 1
        given = {argument.name.value: self._value(argument) for argument in node.arguments or ()}
        if "ids" in field.args:
            return len(ids) if isinstance(ids := given.get("ids"), list) else 1
        for name in ("last", "first"):
            if isinstance(size := given.get(name), int | float):
                return int(Window(size, is_last=name == "last").size)  # type: ignore[arg-type]
        return default_of(field.args["first"])


def default_of(argument: Any) -> int:
    default: int = argument.default.value if argument.default else argument.default_value
    return default


def _check_lists(name: str, declared: Any, value: Any) -> None:
    """Before the items are checked one by one, which is slow."""
    kind = declared and get_nullable_type(declared.type)
    if isinstance(kind, GraphQLList) and isinstance(value, list):
        if name == "events" and len(value) > MAX_EVENTS:
            raise LimitExceeded(f"ingestEvents takes at most {MAX_EVENTS:,} events. Send them in several calls.")
        if len(value) > MAX_ITEMS:
            raise LimitExceeded(f"{name} has more than {MAX_ITEMS:,} items.")
    elif isinstance(kind, GraphQLInputObjectType) and isinstance(value, dict):
        for part, field in kind.fields.items():
            _check_lists(part, field, value.get(part))
