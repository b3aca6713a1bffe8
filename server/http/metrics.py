"""Metrics for Prometheus, and a line in the log for each request."""

import asyncio
import logging
import os
import time
from contextlib import suppress
from dataclasses import dataclass

from prometheus_client import (
    CONTENT_TYPE_LATEST,
    REGISTRY,
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    generate_latest,
)
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Send
from starlette.types import Scope as Connection

from resolvers.context import Services
from server.http.auth import viewer_of
from server.http.requests import services_of
from whoswhere.agents import queue
from whoswhere.model.errors import Problem
from whoswhere.model.viewer import Scope
from whoswhere.workflows.ingest import Stored
from whoswhere.workflows.syncing import schedule

log = logging.getLogger("whoswhere.requests")

SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"

REQUESTS = Counter("whoswhere_requests", "HTTP requests answered.", ["route", "status"])
SECONDS = Histogram("whoswhere_request_seconds", "Time until the answer starts.", ["route"])
EVENTS = Counter("whoswhere_events", "Valid events received.", ["outcome"])
COMMITS = Counter("whoswhere_commits", "Write transactions committed.")
WAITING = Gauge("whoswhere_writes_waiting", "Writes in the queue.", multiprocess_mode="livesum")
SUBSCRIBERS = Gauge("whoswhere_subscribers", "Open subscriptions, and claims that wait.", multiprocess_mode="livesum")


class Observed:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Connection, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        start, answered = time.perf_counter(), False

        def record(status: int) -> None:
            # The route's pattern, never the URL, which may hold a sign-in code or a query.
            route, seconds = getattr(scope.get("route"), "path", "other"), time.perf_counter() - start
            REQUESTS.labels(route, status).inc()
            SECONDS.labels(route).observe(seconds)
            log.debug("%s %s %d %.1f ms", scope["method"], route, status, 1000 * seconds)

        async def observe(message: Message) -> None:
            nonlocal answered
            if message["type"] == "http.response.start":
                answered = True
                record(message["status"])
            await send(message)

        try:
            return await self._app(scope, receive, observe)
        finally:
            if not answered:
                record(500)


async def measure(services: Services) -> None:
    """Until cancelled. Gauges are kept current, as a scrape reaches only one of several workers."""

    def count(stored: Stored) -> None:
        EVENTS.labels("accepted").inc(stored.accepted)
        EVENTS.labels("duplicate").inc(stored.duplicates)

    services.ingestor.after_storing.append(count)
    services.db.writer.after_commit.append(COMMITS.inc)
    while True:
        _set_gauges(services)
        await asyncio.sleep(1)


def _set_gauges(services: Services) -> None:
    WAITING.set(services.db.writer.waiting)
    SUBSCRIBERS.set(services.hub.followers)


async def scrape(request: Request) -> Response:
    viewer = await viewer_of(request)
    viewer.require(Scope.READ)
    viewer.require_unbound()
    viewer.require_untied()
    _set_gauges(services_of(request))
    registry = REGISTRY
    if SHARED_FOLDER in os.environ:
        MultiProcessCollector(registry := CollectorRegistry())  # type: ignore[no-untyped-call]
    return Response(
        generate_latest(registry) + generate_latest(await _stored(services_of(request))), media_type=CONTENT_TYPE_LATEST
    )


async def _stored(services: Services) -> CollectorRegistry:
    """What is read from the database, and so is the same from every replica. It is left out while that is down."""
    families = [
        GaugeMetricFamily(f"whoswhere_sync_{name}", text, labels=["platform", "account"])
        for name, text in (
            ("timestamp_seconds", "When the last sync that ran to its end began, or 0."),
            ("failing", "1 if the latest sync could not read everything."),
        )
    ]
    work = GaugeMetricFamily("whoswhere_work", "Runs and deliveries of the last 90 days.", labels=["kind", "status"])
    with suppress(Problem):
        for kind, status, count in await queue.counts(services.db):
            work.add_metric([kind, status], count)
        for platform, account_id, synced_at, has_a_problem in await schedule.standing(services.db):
            for family, value in zip(families, ((synced_at or 0) / 1000, int(has_a_problem)), strict=True):
                family.add_metric([platform, account_id], value)
    registry = CollectorRegistry()
    registry.register(_Fixed([*families, work]))
    return registry


@dataclass(eq=False)
class _Fixed(Collector):
    families: list[GaugeMetricFamily]

    def collect(self) -> list[GaugeMetricFamily]:
        return self.families
