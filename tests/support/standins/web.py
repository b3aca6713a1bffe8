"""What our own stand-ins share: a server in a thread, a record of its calls, and faults to order."""

import asyncio
import json
import socket
import threading
from urllib.parse import parse_qsl

import uvicorn
from starlette.applications import Starlette
from starlette.responses import JSONResponse, Response
from starlette.routing import Route, WebSocketRoute


class StandIn:
    TOKEN = "token-for-tests"

    def __init__(self):
        self.calls = []
        self._faults = []

    def answer(self, name, given):
        """A body, or a status and a body."""
        raise NotImplementedError

    def is_authorised(self, request):
        return request.headers.get("authorization", "").endswith(f" {self.TOKEN}")

    async def converse(self, connection):
        await connection.close()

    def fail(self, name, status, body=None, headers=None, after=0, times=10**6):
        """Calls whose name ends so, once `after` of them have succeeded."""
        self._faults.append({"name": name, "after": after, "times": times, "reply": (body, status, headers)})

    def mend(self):
        self._faults.clear()
        self.calls.clear()

    def asked(self, name):
        return [given for called, given in self.calls if called.endswith(name)]

    async def _respond(self, request):
        body, name = await request.body(), request.path_params["name"]
        is_json = "json" in request.headers.get("content-type", "")
        given = dict(request.query_params) | (json.loads(body) if is_json else dict(parse_qsl(body.decode())))
        self.calls.append((name, given | {"method": request.method}))
        for fault in (each for each in self._faults if name.endswith(each["name"])):
            fault["after"] -= 1
            if -fault["times"] <= fault["after"] < 0:
                return (Response if isinstance(fault["reply"][0], str) else JSONResponse)(*fault["reply"])
        reply = self.answer(name, given) if self.is_authorised(request) else self.BAD_TOKEN
        status, body = reply if isinstance(reply, tuple) else (200, reply)
        return JSONResponse(await body if asyncio.iscoroutine(body) else body, status)

    def __enter__(self):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.url = f"http://127.0.0.1:{self._listener.getsockname()[1]}"
        self.socket_url = f"{self.url.replace('http', 'ws')}/socket"
        routes = [
            WebSocketRoute("/socket", self.converse),
            Route("/{name:path}", self._respond, methods=["GET", "POST"]),
        ]
        options = {"log_config": None, "lifespan": "off", "ws": "websockets-sansio", "timeout_graceful_shutdown": 1}
        self._server = uvicorn.Server(uvicorn.Config(Starlette(routes=routes), loop="asyncio", **options))
        self._thread = threading.Thread(target=self._server.run, args=[[self._listener]], daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._server.should_exit = True
        self._thread.join(10)
        self._listener.close()
