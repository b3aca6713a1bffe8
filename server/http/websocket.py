"""GraphQL over a WebSocket, by the graphql-transport-ws protocol."""

import asyncio
import json
from contextlib import aclosing, suppress
from typing import Any

from starlette.websockets import WebSocket, WebSocketDisconnect

from resolvers.execution.operations import BadOperation
from resolvers.execution.streams import Frames, answers, only
from resolvers.schema import Schema
from server.http.auth import viewer_of
from server.http.graphql_route import prepare
from server.http.requests import json_in, services_of
from whoswhere.model.errors import Invalid, LimitExceeded, Problem, Unauthenticated

PROTOCOL = "graphql-transport-ws"
MAX_OPERATIONS = 100
INIT_TIMEOUT = 10.0

_GONE = (WebSocketDisconnect, RuntimeError, OSError)  # Starlette raises RuntimeError on a socket that has closed


class _Close(Exception):
    def __init__(self, code: int, reason: str) -> None:
        self.code = code
        self.reason = reason


async def converse(schema: Schema, socket: WebSocket) -> None:
    conversation = _Conversation(schema, socket)
    with suppress(*_GONE):
        try:
            await conversation.run()
        except _Close as close:
            await socket.close(close.code, close.reason)
        finally:
            await conversation.stop()


class _Conversation:
    def __init__(self, schema: Schema, socket: WebSocket) -> None:
        self._schema = schema
        self._socket = socket
        self._authorization: str | None = None
        self._operations: dict[str, asyncio.Task[None]] = {}

    async def run(self) -> None:
        offered = PROTOCOL in self._socket.scope["subprotocols"]
        await self._socket.accept(PROTOCOL if offered else None)
        if not offered:
            raise _Close(4406, f"Use the subprotocol {PROTOCOL}")
        try:
            async with asyncio.timeout(INIT_TIMEOUT):
                greeting = await self._receive()
        except TimeoutError:
            raise _Close(4408, "Connection initialisation timeout") from None
        await self._greet(greeting)
        while True:
            match await self._receive():
                case {"type": "subscribe", "id": str(operation_id), "payload": {"query": str()} as parameters}:
                    await self._start(operation_id, parameters)
                case {"type": "complete", "id": str(operation_id)}:
                    if task := self._operations.pop(operation_id, None):
                        task.cancel()
                case {"type": "connection_init"}:
                    raise _Close(4429, "Too many initialisation requests")
                case _:
                    raise _Close(4400, "Invalid message")

    async def stop(self) -> None:
        for task in self._operations.values():
            task.cancel()
        await asyncio.gather(*self._operations.values(), return_exceptions=True)

    async def _receive(self) -> dict[str, Any]:
        """The next message that is not a ping or a pong."""
        while True:
            try:
                message = await json_in(await self._socket.receive_text())
                kind = message["type"]
            except LimitExceeded as refusal:
                raise _Close(4400, str(refusal)) from None
            except (Invalid, KeyError, TypeError):
                raise _Close(4400, "Invalid message") from None
            if kind == "ping":
                await self._socket.send_text('{"type":"pong"}')
            elif kind != "pong":
                return dict(message)

    async def _greet(self, message: dict[str, Any]) -> None:
        if message["type"] != "connection_init":
            raise _Close(4401, "Unauthorized") if message["type"] == "subscribe" else _Close(4400, "Invalid message")
        payload = message.get("payload")
        for key, value in payload.items() if isinstance(payload, dict) else ():
            if key.lower() == "authorization" and isinstance(value, str):
                self._authorization = value
        try:
            await viewer_of(self._socket, self._authorization)
        except Problem as problem:
            # 1013 is "try again later".
            raise _Close(4403 if isinstance(problem, Unauthenticated) else 1013, problem.code) from None
        await self._socket.send_text('{"type":"connection_ack"}')

    async def _start(self, operation_id: str, parameters: dict[str, Any]) -> None:
        if operation_id in self._operations:
            raise _Close(4409, "A subscriber with that id already exists")
        if len(self._operations) >= MAX_OPERATIONS:
            refusal = LimitExceeded(f"One socket carries at most {MAX_OPERATIONS} operations at once.")
            await self._deliver(operation_id, only(BadOperation([refusal]).answer))
        else:  # prepared before the next message is read, so that a socket has one waiting at most
            self._operations[operation_id] = asyncio.create_task(
                self._operate(operation_id, await self._frames(parameters))
            )

    async def _frames(self, parameters: dict[str, Any]) -> Frames:
        try:
            viewer = await viewer_of(self._socket, self._authorization)  # again, as it may have been revoked
            return answers(await prepare(self._schema, parameters), services_of(self._socket), viewer)
        except BadOperation as bad:
            return only(bad.answer)
        except Exception as error:
            return only(BadOperation([error]).answer)

    async def _operate(self, operation_id: str, frames: Frames) -> None:
        with suppress(*_GONE):
            await self._deliver(operation_id, frames)

    async def _deliver(self, operation_id: str, frames: Frames) -> None:
        # Each answer is already JSON, and is not encoded again for each subscriber.
        before_answer = f'{{"id":{json.dumps(operation_id)},"type":"next","payload":'
        last: dict[str, Any] = {"id": operation_id, "type": "complete"}
        async with aclosing(frames):
            async for run in frames:
                for frame in run:
                    if frame.is_fatal:
                        last |= {"type": "error", "payload": json.loads(frame.json)["errors"]}
                    else:
                        await self._socket.send({"type": "websocket.send", "text": f"{before_answer}{frame.json}}}"})
        self._operations.pop(operation_id, None)
        await self._socket.send_text(json.dumps(last))
