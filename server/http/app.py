"""The web app: its routes, and what runs while it is up."""

import asyncio
import logging
import signal
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import Any

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Mount, Route, WebSocketRoute

from resolvers.schema import build_schema
from server import demo, factories, sync_jobs
from server.http import auth, explorer, ingest_route, metrics, upload_route, webhooks, websocket
from server.http.graphiql import GraphiQL
from server.http.graphql_route import GraphQLOverHTTP
from server.http.mcp_route import McpOverHTTP
from server.http.requests import Room, services_of
from server.http.responses import error_response, json_response, problem_response
from server.http.static_files import STATIC, Revalidated
from server.http.sub_path import UnderSubPath
from server.interpreter import tune_interpreter
from server.logs import configure_logging
from server.settings import Settings
from whoswhere.model import times
from whoswhere.model.errors import Problem, Unavailable
from whoswhere.workflows.housekeeping import keep_house
from whoswhere.workflows.syncing.schedule import keep_syncing
from whoswhere.workflows.timekeeping import keep_time

log = logging.getLogger("whoswhere.server")


def create_app(settings: Settings) -> Starlette:
    configure_logging(settings)

    @asynccontextmanager
    async def lifespan(_: Starlette) -> AsyncIterator[dict[str, Any]]:
        async with factories.services(settings, create=True) as services:
            _on_shutdown_signal(services.hub.closing.set)
            tune_interpreter(serving=True)
            jobs = [metrics.measure(services), keep_house(services.db, factories.retention(settings)), tools.run()]
            jobs.append(keep_time(services.db))
            jobs += [demo.keep_talking(services.ingestor)] if settings.demo else []
            interval = int(settings.sync_minutes * times.MINUTE)
            jobs += [keep_syncing(services.ingestor, job, interval) for job in sync_jobs.scheduled(settings)]
            chores = [asyncio.create_task(job) for job in jobs]
            try:
                limits = {"room": Room(), "lobby": Room(), "uploads": asyncio.Semaphore(upload_route.MAX_UPLOADS)}
                yield {"services": services, "settings": settings, **limits}
            finally:
                for chore in chores:
                    chore.cancel()
                await asyncio.wait(chores)

    schema = build_schema(settings.executor)
    graphiql, tools = GraphiQL(settings), McpOverHTTP(schema)
    routes: list[Route | WebSocketRoute | Mount] = [
        Route("/graphql", GraphQLOverHTTP(schema, graphiql).respond, methods=["GET", "POST"]),
        WebSocketRoute("/graphql", partial(websocket.converse, schema)),
        Route("/mcp", tools, methods=["POST"]),
        Route("/ingest", ingest_route.ingest, methods=["POST"]),
        Route("/imports", upload_route.upload, methods=["POST"]),
        Route("/imports/options", upload_route.describe),
        Route("/webhooks/slack/{account}", webhooks.slack, methods=["POST"]),
        Route("/webhooks/telegram/{account}", webhooks.telegram, methods=["POST"]),
        Route("/healthz", _healthz),
        Route("/readyz", _readyz),
        Route("/metrics", metrics.scrape),
        Route("/login", auth.sign_in),
        Route("/", explorer.page),
        Mount("/static", Revalidated(directory=STATIC)),
        *graphiql.routes,
    ]
    middleware = [Middleware(metrics.Observed)]
    if settings.sub_path:
        middleware.append(Middleware(UnderSubPath, settings.sub_path, [route.path for route in routes]))
    if settings.cors_origins:
        allowed: dict[str, Any] = {
            "allow_methods": ["GET", "POST"],
            "allow_headers": ["*"],
            "expose_headers": ["retry-after"],
        }
        middleware.append(Middleware(CORSMiddleware, allow_origins=settings.cors_origins, **allowed))
    handled = dict.fromkeys((Problem, HTTPException, ClientDisconnect, Exception), _explain)
    return Starlette(routes=routes, middleware=middleware, exception_handlers=handled, lifespan=lifespan)


def _on_shutdown_signal(callback: Callable[[], None]) -> None:
    """uvicorn tells an app of its shutdown only when every response has ended, and a stream would never end."""
    loop = asyncio.get_running_loop()
    for stop in (signal.SIGINT, signal.SIGTERM):

        def handle(*details: Any, uvicorn_handler: Any = signal.getsignal(stop)) -> None:  # noqa: B008
            loop.call_soon_threadsafe(callback)
            uvicorn_handler(*details)

        signal.signal(stop, handle)


async def _healthz(_: Request) -> Response:
    return json_response({"status": "ok"})


async def _readyz(request: Request) -> Response:
    services = services_of(request)
    with suppress(Problem, TimeoutError):
        async with asyncio.timeout(3):
            if await services.db.is_ready() and not services.hub.closing.is_set():
                return json_response({"status": "ready"})
    return error_response(503, "UNAVAILABLE", "The database cannot be reached, or the server is shutting down.")


async def _explain(_: Request, error: Exception) -> Response:
    if isinstance(error, Problem):
        if isinstance(error, Unavailable):
            log.warning("%s", error)
        return problem_response(error)
    if isinstance(error, HTTPException):
        response = error_response(
            error.status_code, "NOT_FOUND" if error.status_code == 404 else "BAD_REQUEST", error.detail
        )
        response.headers.update(error.headers or {})
        return response
    if isinstance(error, ClientDisconnect):
        return Response(status_code=400)
    return error_response(500, "INTERNAL", "Internal error. The server's log has the cause.")
