"""Running SQL: the handles that features are given."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Sequence
from contextlib import asynccontextmanager
from functools import cache
from typing import Any, ClassVar, TypeVar

import msgspec

from whoswhere.db.engine import Conflict, Engine, Params, Row
from whoswhere.model.errors import Unavailable
from whoswhere.model.text import storable


class Record(msgspec.Struct, array_like=True, gc=False):
    """A row of a query that has a column for each field."""

    USUAL_MOST_BYTES: ClassVar[int] = 2_000

    READ: ClassVar[tuple[str, ...] | None] = None
    """Set by `with_only`."""

    def columns(self) -> dict[str, Any]:
        return msgspec.structs.asdict(self)


T = TypeVar("T")
R = TypeVar("R", bound=Record)
_MOST_BYTES_AT_ONCE = 16_000_000


class Session(ABC):
    """Anything that can read."""

    engine: Engine

    @abstractmethod
    async def rows(self, sql: str, /, **params: Any) -> Sequence[Row]: ...

    async def value(self, sql: str, /, **params: Any) -> Any:
        rows = await self.rows(sql, **params)
        return rows[0][0] if rows else None

    async def column(self, sql: str, /, **params: Any) -> list[Any]:
        return [row[0] for row in await self.rows(sql, **params)]

    async def records(self, kind: type[R], sql: str, /, **params: Any) -> list[R]:
        """Rows come back as one JSON text and become records in C, with no Python work for each row.

        An ORDER BY needs a LIMIT beside it, or the database may drop it from the subquery.
        """
        return _decode(kind, await self.value(self._as_json(kind, sql), **params))

    async def record(self, kind: type[R], sql: str, /, **params: Any) -> R | None:
        found = await self.records(kind, sql, **params)
        return found[0] if found else None

    async def records_each(
        self, kind: type[R], sql: str, keys: Sequence[str], rows_each: int = 1, /, **params: Any
    ) -> list[list[R]]:
        """What `sql` gives for each of `keys`, which it knows as `parent.value`. One statement, unless that is huge."""
        distinct, found = list(dict.fromkeys(keys)), dict[str, list[R]]()
        at_once = max(1, _MOST_BYTES_AT_ONCE // (rows_each * kind.USUAL_MOST_BYTES))
        for some in (distinct[start : start + at_once] for start in range(0, len(distinct), at_once)):
            texts = await self.value_each(self._as_json(kind, sql), some, **params)
            lists = [_decode(kind, text) for text in texts]
            self.note_read(sum(map(len, lists)), sum(map(len, filter(None, texts))))
            found.update(zip(some, lists, strict=True))
        return [found[key] for key in keys]

    async def together(self, reads: Sequence[Callable[[], Awaitable[T]]]) -> list[T]:
        """Side by side, where there are several connections. None outlasts a failure of another."""
        return [await read() for read in reads]

    async def is_small(self) -> bool:
        """Whether it holds so little that going through all of it beats an index of the whole directory."""
        return False

    def note_read(self, rows: int, size: int) -> None:  # noqa: B027 (only a caller's view has a limit)
        """Called after each statement of `records_each`, and may raise to stop the rest."""

    async def value_each(self, sql: str, keys: Sequence[str], /, **params: Any) -> list[Any]:
        return await self.column(f"SELECT ({sql}) FROM {self.engine.each_key}", parents=keys, **params)

    def _as_json(self, kind: type[Record], sql: str) -> str:
        row = f"{self.engine.json_array}(found.{', found.'.join(kind.READ or kind.__struct_fields__)})"
        return f"SELECT {self.engine.json_rows.format(row)} FROM ({sql}) AS found"


class Transaction(Session):
    """Reads and writes inside the one transaction that is open."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine

    async def rows(self, sql: str, /, **params: Any) -> Sequence[Row]:
        return await self.engine.fetch(sql, bindable(params))

    async def execute(self, sql: str, /, **params: Any) -> int:
        return await self.engine.execute(sql, bindable(params))

    async def add(self, table: str, /, **columns: Any) -> None:
        await self.execute(f"INSERT INTO {table} ({', '.join(columns)}) VALUES (:{', :'.join(columns)})", **columns)

    async def add_many(
        self, table: str, columns: str, rows: Sequence[Row], on_conflict: str = "", are_new: bool = False
    ) -> None:
        """Insert rows whose text is already storable. No two may share a key. `are_new` expects no conflict."""
        if rows:
            tail = on_conflict and f"ON CONFLICT ON CONSTRAINT {table}_pkey {on_conflict}"
            await self.engine.insert(table, columns, rows, tail, are_new or not tail)

    async def put_many(self, table: str, columns: str, rows: Sequence[Row], changing: str = "") -> None:
        """Insert rows, or overwrite the columns `changing`, or else all, of those that are there."""
        overwritten = ", ".join(f"{name} = excluded.{name}" for name in (changing or columns).split(", "))
        await self.add_many(table, columns, rows, f"DO UPDATE SET {overwritten}")

    async def remove_many(self, table: str, key: str, rows: Collection[Row]) -> None:
        if rows:
            await self.engine.delete(table, key.split(", "), list(rows))

    @asynccontextmanager
    async def savepoint(self) -> AsyncIterator[None]:
        """Take back what the block wrote if it raises."""
        await self.execute("SAVEPOINT step")
        try:
            yield
        except (Unavailable, Conflict):
            raise  # the whole transaction is lost, and its savepoints with it
        except Exception:
            await self.execute("ROLLBACK TO step")
            await self.execute("RELEASE step")
            raise
        await self.execute("RELEASE step")


@cache
def with_only(kind: Any, wanted: frozenset[str]) -> Any:
    """A record of the same name and properties, of which only these fields are read. The rest are None."""
    declared = msgspec.structs.fields(kind)
    read = [(each.name, each.type) for each in declared if each.name in wanted]
    unread = [(each.name, Any, None) for each in declared if each.name not in wanted]
    properties = dict(inspect.getmembers(kind, lambda member: isinstance(member, property)))
    namespace = properties | {"READ": tuple(name for name, _ in read)}
    return msgspec.defstruct(kind.__name__, [*read, *unread], bases=(Record,), namespace=namespace)


def bindable(params: Params) -> Params:
    """Text that no database can hold becomes text that matches nothing, and not an error."""
    return {name: _bindable(value) for name, value in params.items()}


def _bindable(value: Any) -> Any:
    if isinstance(value, str):
        return storable(value, "\ufffd")
    if isinstance(value, list | tuple | set | frozenset):
        whole = "" if type(next(iter(value), "")) is int else "".join(value)
        return list(value) if storable(whole) is whole else [storable(item, "\ufffd") for item in value]
    return value


def _decode(kind: type[R], text: str | None) -> list[R]:
    records: list[R] = _decoder(kind).decode(text) if text else []
    return records


@cache
def _decoder(kind: Any) -> msgspec.json.Decoder[Any]:
    return msgspec.json.Decoder(list[kind], strict=False)  # not strict, so that 0 and 1 are booleans
