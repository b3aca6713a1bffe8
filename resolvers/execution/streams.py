"""An operation as a stream of encoded answers, for the transports that stream."""

import asyncio
import re
from collections.abc import AsyncGenerator
from contextlib import aclosing
from typing import Any, NamedTuple

from graphql import (
    ExecutionResult,
    FieldNode,
    OperationType,
    create_source_event_stream,
    print_ast,
)
from graphql.execution.collect_fields import collect_fields
from strawberry.utils.await_maybe import await_maybe

from resolvers.context import Context, Overtaken, Services
from resolvers.execution import limits, operations
from resolvers.execution.meter import encode
from resolvers.execution.operations import Answer, BadOperation, Operation
from whoswhere.model import ids
from whoswhere.model.errors import LimitExceeded, Unavailable
from whoswhere.model.viewer import Viewer


class Frame(NamedTuple):
    json: str
    is_fatal: bool = False
    """A fatal frame holds only `errors`, and is the last."""


Frames = AsyncGenerator[list[Frame], None]
"""Each list is best sent in one write."""

_MOST_HELD = 256 * 1024  # characters of answers: what a stalled client can cost, beyond one answer


def frame(answer: Answer) -> Frame:
    return Frame(encode(answer).decode(), "data" not in answer)


async def only(answer: Answer) -> Frames:
    yield [frame(answer)]


async def answers(operation: Operation, services: Services, viewer: Viewer) -> Frames:
    """One for a query or mutation. For a subscription, one for each event, worked out once for all who ask alike."""
    if operation.type is not OperationType.SUBSCRIPTION:
        yield [frame(await operations.execute(operation, services, viewer))]
        return
    try:
        executor = _executor(operation, Context(services, viewer))
        events: Any = await await_maybe(create_source_event_stream(executor))
        if isinstance(events, ExecutionResult):
            raise BadOperation(events.errors or [])
        alike = ids.digest(_shape(operation, executor), viewer.sight_key, *sorted(viewer.scopes))
        async with aclosing(events):
            async for run in events:
                while run:
                    key = (alike, run[0].seq, run[-1].seq, len(run))
                    frames = await services.hub.once(key, _answer_some, operation, services, viewer, run)
                    services.hub.check(viewer)
                    if delivered := [each for each in frames if each]:
                        yield delivered
                    run = run[len(frames) :]
    except BadOperation as bad:
        yield [frame(bad.answer)]
    except Exception as error:
        yield [frame(BadOperation([error]).answer)]


def _executor(operation: Operation, context: Context, event: Any = None) -> Any:
    schema = operation.schema
    built = schema.execution_context_class.build(
        schema.core, operation.document, event, context, operation.variables, operation.name
    )
    if isinstance(built, list):
        raise BadOperation(built)
    return built


def _shape(operation: Operation, executor: Any) -> str:
    """The same for operations that give the same answers: all of the request but where it starts."""
    root, variables = operation.schema.core.subscription_type, executor.variable_values
    assert root
    collected = collect_fields(operation.schema.core, executor.fragments, variables, root, operation.definition)
    [(key, group)] = collected.grouped_field_set.items()
    field: FieldNode = group[0].node
    parts: list[Any] = [argument for argument in field.arguments or () if argument.name.value != "after"]
    parts += [*(each.node.selection_set for each in group), *executor.fragment_definitions.values()]
    text = " ".join(map(print_ast, parts))
    return repr([key, field.name.value, text, [variables.coerced.get(name) for name in re.findall(r"\$(\w+)", text)]])


async def _answer_some(
    operation: Operation, services: Services, viewer: Viewer, changes: list[Any]
) -> list[Frame | None]:
    frames: list[Frame | None] = []
    size = 0
    for change in changes:
        try:
            frames.append(answered := await _answer(operation, services, viewer, change))
        except LimitExceeded:
            if not frames:  # or else it ends the subscription once these are delivered
                raise
            break
        if answered and (size := size + len(answered.json)) > _MOST_HELD:
            break
    return frames


async def _answer(operation: Operation, services: Services, viewer: Viewer, change: Any) -> Frame | None:
    """With a context of its own, so that nothing is remembered from one event to the next."""
    context = Context(services, viewer)
    try:
        async with asyncio.timeout(limits.MAX_SECONDS):
            result = await await_maybe(_executor(operation, context, change).execute_operation(serially=False))
    except TimeoutError:
        raise limits.too_slow() from None
    context.meter.check()
    for error in result.errors or ():
        if isinstance(error.original_error, Unavailable):
            raise error.original_error  # to be tried again
        if isinstance(error.original_error, Overtaken):
            return None
    return frame(operations.answer_of(result.data, result.errors))
