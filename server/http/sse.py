"""GraphQL over server-sent events, one operation to a connection."""

import asyncio
from contextlib import aclosing

from starlette.requests import HTTPConnection
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from resolvers.execution.streams import Frames
from server.http.requests import services_of, settings_of

EVENT_STREAM_HEADERS = [
    (b"content-type", b"text/event-stream; charset=utf-8"),
    (b"cache-control", b"no-store"),
    (b"x-accel-buffering", b"no"),
]


class EventStream(Response):
    def __init__(self, frames: Frames) -> None:
        super().__init__()
        self._frames = frames

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        connection = HTTPConnection(scope)

        async def write(text: str) -> None:
            await send({"type": "http.response.body", "body": text.encode(), "more_body": True})

        async def deliver() -> None:
            async with aclosing(self._frames):
                async for frames in self._frames:
                    await write("".join(f"event: next\ndata: {frame.json}\n\n" for frame in frames))
            await write("event: complete\ndata:\n\n")

        async def keep_alive() -> None:
            while True:
                await write(":\n\n")
                await asyncio.sleep(settings_of(connection).keep_alive)

        async def until_disconnected() -> None:
            while (await receive())["type"] != "http.disconnect":
                pass

        await send({"type": "http.response.start", "status": 200, "headers": list(EVENT_STREAM_HEADERS)})
        # At shutdown the stream ends with no `complete`, which tells a client to connect again.
        jobs = (keep_alive(), deliver(), until_disconnected(), services_of(connection).hub.closing.wait())
        tasks = [asyncio.create_task(job) for job in jobs]
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
        await send({"type": "http.response.body"})
