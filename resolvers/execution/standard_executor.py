"""graphql-core's own executor, held to our limits and made to clear up after itself."""

from inspect import CORO_CREATED, getcoroutinestate, iscoroutine
from typing import Any, cast

from strawberry.schema.schema import StrawberryGraphQLCoreExecutionContext
from strawberry.utils.await_maybe import await_maybe


class StandardExecutor(StrawberryGraphQLCoreExecutionContext):
    """It makes the coroutines for a whole branch of the answer before it starts any. A failure beside that branch, or
    a time-out, then cancels the outermost one, and those inside are never started. They are closed here.
    """

    async def execute_root_grouped_field_set(self, *given: Any) -> Any:
        self._made: list[Any] = []
        is_awaitable = self.is_awaitable

        def noting(value: Any) -> Any:
            if found := is_awaitable(value):
                self._made.append(value)
            return found

        self.is_awaitable = cast(Any, noting)
        try:
            return await await_maybe(super().execute_root_grouped_field_set(*given))
        finally:
            self.is_awaitable = is_awaitable
            for made in self._made:
                if iscoroutine(made) and getcoroutinestate(made) == CORO_CREATED:
                    made.close()
            self._made.clear()

    def complete_list_item_value(self, item: Any, completed: list[Any], *rest: Any) -> bool:
        if is_pending := super().complete_list_item_value(item, completed, *rest):
            self._made.append(completed[-1])
        return is_pending

    def execute_collected_subfields(self, kind: Any, source: Any, path: Any, fields: Any, *rest: Any) -> Any:
        self.context_value.meter.objects(kind.name, fields, 1)
        return super().execute_collected_subfields(kind, source, path, fields, *rest)

    def complete_leaf_value(self, kind: Any, value: Any) -> Any:  # type: ignore[override]
        self.context_value.meter.leaves([completed := super().complete_leaf_value(kind, value)])
        return completed
