"""What every route needs of a request: its body, within the limits, and the server's services and settings."""

import asyncio
import re
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from starlette.requests import HTTPConnection, Request

from resolvers.context import Services
from server.settings import Settings
from whoswhere.model.errors import Invalid, LimitExceeded, Overloaded
from whoswhere.model.text import holds_more_values, load_json
from whoswhere.workflows.threads import aside

T = TypeVar("T")

MAX_BODY = 10 * 1024 * 1024
MAX_VALUES = 200_000
MAX_BODY_SECONDS = 120
_SMALL = 20_000  # read in less time than a thread would take to start
_LARGE = 1024 * 1024


class BodyTooLarge(LimitExceeded):
    def __init__(self, message: str = "The request body is larger than 10 MB. Send it in parts.") -> None:
        super().__init__(message)


@dataclass
class Room:
    """For the bodies that are being read or worked on. Large ones cannot take it all, and small ones need none."""

    for_large: int = 3 * MAX_BODY + _LARGE
    for_all: int = 5 * MAX_BODY
    taken: int = 0


class Body:
    def __init__(self, room: Room) -> None:
        self.content = b""
        self._room = room
        self.size = 0

    def grow_to(self, size: int) -> None:
        if size > MAX_BODY:
            raise BodyTooLarge
        if size > _SMALL:
            self._room.taken += size - self.size
            self.size = size
            if self._room.taken > (self._room.for_large if size > _LARGE else self._room.for_all):
                raise Overloaded("Too many large requests are under way. Try again in a moment.")


def services_of(connection: HTTPConnection) -> Services:
    services: Services = connection.scope["state"]["services"]
    return services


def settings_of(connection: HTTPConnection) -> Settings:
    settings: Settings = connection.scope["state"]["settings"]
    return settings


@asynccontextmanager
async def body_of(request: Request, is_from_anyone: bool = False) -> AsyncIterator[Body]:
    """It takes up room until the block ends. Those who have yet to prove themselves have a room of their own."""
    if int(request.headers.get("content-length", 0)) > MAX_BODY:
        raise BodyTooLarge
    room: Room = request.scope["state"]["lobby" if is_from_anyone else "room"]
    body, chunks, size = Body(room), [], 0
    try:
        try:
            async with asyncio.timeout(MAX_BODY_SECONDS):
                async for chunk in request.stream():
                    chunks.append(chunk)
                    body.grow_to(size := size + len(chunk))
        except TimeoutError:
            raise LimitExceeded(f"The request body took more than {MAX_BODY_SECONDS} seconds to arrive.") from None
        body.content = b"".join(chunks)
        chunks.clear()
        yield body
    finally:
        room.taken -= body.size


async def by_size(size: int, work: Callable[..., T], *arguments: Any) -> T:
    """Do what takes as long as `size` bytes take to read, wherever it holds up nobody else."""
    return work(*arguments) if size < _SMALL else await aside(work, *arguments, is_large=size > _LARGE)


async def json_in(text: str | bytes, what: str = "The request") -> Any:
    def load() -> Any:
        if holds_more_values(text, MAX_VALUES):
            raise LimitExceeded(f"{what} holds more than {MAX_VALUES:,} JSON values. Send it in parts.")
        try:
            return load_json(text)
        except ValueError as error:
            raise Invalid(f"{what} is not JSON: {error}.") from None

    return await by_size(len(text), load)


def accepted(request: Request, header: str = "accept") -> dict[str, float]:
    """The weight of each media type or encoding that the request names. Wildcards are kept as they are written."""
    weights = {}
    for entry in request.headers.get(header, "").lower().split(","):
        weight = re.search(r";\s*q\s*=\s*([01](\.[0-9]*)?)", entry)
        weights[entry.partition(";")[0].strip()] = float(weight[1]) if weight else 1
    return weights
