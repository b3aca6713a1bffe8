"""Subscribing: in this process, or to a real server over either transport."""

import asyncio
import json
from contextlib import aclosing, asynccontextmanager, contextmanager, suppress

import httpx
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from resolvers.execution.operations import prepare
from resolvers.execution.streams import answers
from resolvers.schema import build_schema
from tests.support.processes import ADMIN_TOKEN


@contextmanager
def socket_to(server, token=ADMIN_TOKEN, **options):
    address = f"ws://127.0.0.1:{server.port}/graphql"
    with connect(address, subprotocols=["graphql-transport-ws"], proxy=None, **options) as socket:
        socket.send(json.dumps({"type": "connection_init", "payload": token and {"authorization": f"Bearer {token}"}}))
        assert json.loads(socket.recv(30)) == {"type": "connection_ack"}
        yield socket


def subscribe(socket, query, operation_id="1", **variables):
    socket.send(
        json.dumps({"type": "subscribe", "id": operation_id, "payload": {"query": query, "variables": variables}})
    )


@contextmanager
def over_websocket(server, query, token=ADMIN_TOKEN, **variables):
    """Gives the answers, until the subscription or the connection ends."""

    def answers():
        with suppress(ConnectionClosed):
            while (message := json.loads(socket.recv(30)))["type"] == "next":
                yield message["payload"]
            if message["type"] == "error":
                yield {"errors": message["payload"]}

    with socket_to(server, token) as socket:
        subscribe(socket, query, **variables)
        yield answers()


@contextmanager
def over_sse(server, query, token=ADMIN_TOKEN, **variables):
    def answers():
        with suppress(httpx.RemoteProtocolError, httpx.ReadError):
            yield from (json.loads(line[6:]) for line in response.iter_lines() if line.startswith("data: "))

    request = {"json": {"query": query, "variables": variables}, "headers": {"accept": "text/event-stream"}}
    with server.client(token) as client, client.stream("POST", "/graphql", **request) as response:
        yield answers()


TRANSPORTS = [over_websocket, over_sse]


@asynccontextmanager
async def stream(directory, query, **variables):
    runs = answers(prepare(build_schema(), query, variables), directory.services, directory.viewer)
    async with aclosing(runs), aclosing(frame async for run in runs for frame in run) as frames:
        yield frames


async def take(frames, count=1):
    async with asyncio.timeout(30):
        return [json.loads((await anext(frames)).json) for _ in range(count)]
