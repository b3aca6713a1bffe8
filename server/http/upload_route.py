"""POST /imports: an export as a request body, imported as `whoswhere import` would."""

import asyncio
import json
import logging
import os
import zoneinfo
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from starlette.datastructures import QueryParams
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from server.http.auth import viewer_of
from server.http.requests import accepted, services_of, settings_of
from server.http.responses import STATUS, error_response, json_response
from server.http.sse import EVENT_STREAM_HEADERS
from server.http.upload_files import received
from whoswhere.files.inputs import known_encoding
from whoswhere.model import viewer
from whoswhere.model.errors import Invalid, Overloaded, Problem, Unavailable
from whoswhere.model.fields import DEFAULT_ACCOUNT, read_id
from whoswhere.platforms.formats import FORMATS
from whoswhere.platforms.records import Options
from whoswhere.workflows.importing.preparing import Job
from whoswhere.workflows.importing.report import Report
from whoswhere.workflows.importing.running import run_import

log = logging.getLogger("whoswhere.server")

MAX_UPLOADS = 2
_PARAMETERS = ("name", "account", "format", "encoding", "space_id", "space_name", "timezone")
_LONGEST_NAME = 255  # bytes
_PROGRESS_EVERY = 0.25  # seconds

Json = dict[str, Any]


async def describe(request: Request) -> Response:
    """What a client needs to know before it sends a file."""
    (await viewer_of(request)).require(viewer.Scope.ADMIN)
    return json_response({"max_bytes": settings_of(request).upload_bytes, "formats": list(FORMATS)})


async def upload(request: Request) -> Response:
    caller = await viewer_of(request)
    caller.require(viewer.Scope.ADMIN)
    if request.headers.get("content-type", "").lower().startswith("multipart/"):
        return error_response(415, "BAD_REQUEST", "Send the file itself as the body, not a form.")
    return _Upload(request, caller.actor, await asyncio.to_thread(_options, request))


class _Upload(Response):
    """The work is done as the response, so that one block holds the file from its first byte to the report."""

    def __init__(self, request: Request, actor: viewer.Actor, options: Options) -> None:
        super().__init__()
        self._request = request
        self._actor = actor
        self._options = options
        self._name = _file_name(request.query_params)
        self._format = request.query_params.get("format") or None
        if self._format and self._format not in FORMATS:
            raise Invalid(f"format must be one of {', '.join(FORMATS)}.")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        weights = accepted(self._request)
        is_stream = weights.get("text/event-stream", 0) > weights.get("application/json", 0)

        async def tell(event: str, data: Json) -> None:
            if is_stream:
                with suppress(OSError):  # the import goes on without its caller
                    text = f"event: {event}\ndata: {json.dumps(data)}\n\n"
                    await send({"type": "http.response.body", "body": text.encode(), "more_body": True})

        places: asyncio.Semaphore = scope["state"]["uploads"]
        if places.locked():
            raise Overloaded(f"{MAX_UPLOADS} uploads are under way. Try again when one has finished.")
        async with places, received(self._request, self._name) as path:
            if is_stream:
                await send({"type": "http.response.start", "status": 200, "headers": list(EVENT_STREAM_HEADERS)})
            answer = await self._import(path, tell)
        if is_stream:
            await tell("report", answer)
            await send({"type": "http.response.body"})
        else:
            await json_response(answer, _status(answer))(scope, receive, send)

    async def _import(self, path: Path, tell: Callable[[str, Json], Awaitable[None]]) -> Json:
        services, report = services_of(self._request), Report()
        job = Job([str(path)], self._options, self._format, source=self._name, needs_a_process=True)
        running = asyncio.create_task(run_import(services.ingestor, self._actor, job, report))
        try:
            while not (running.done() or services.hub.closing.is_set()):
                counts = {name: getattr(report, name) for name in ("read", "accepted", "duplicates", "rejected")}
                await tell("progress", counts | {"import": report.import_id})
                await asyncio.wait([running], timeout=_PROGRESS_EVERY)
        finally:
            running.cancel()
            await asyncio.wait([running])
        failure = _failure(running)
        answer: Json = _without(f"{path.parent}{os.sep}", report.as_json())
        answer |= {"complete": not failure, "import": report.import_id}
        return answer | {"errors": [failure]} if failure else answer


def _file_name(given: QueryParams) -> str:
    name = given.get("name") or "upload"
    is_plain = name not in (".", "..") and not any(each in "/\\" or each < " " for each in name)
    if not is_plain or Path(name).name != name or len(name.encode()) > _LONGEST_NAME:
        raise Invalid(f"name must be a file's name with no folder, of at most {_LONGEST_NAME} bytes.")
    return name


def _options(request: Request) -> Options:
    given = {name: value for name, value in request.query_params.items() if value}
    if unknown := sorted(request.query_params.keys() - _PARAMETERS):
        raise Invalid(f"There is no parameter {unknown[0]!r}. There are: {', '.join(_PARAMETERS)}.")
    if "timezone" in given and given["timezone"] not in zoneinfo.available_timezones():
        raise Invalid("timezone must be an IANA time zone, such as Europe/Paris.")
    try:
        account = read_id(given.get("account", DEFAULT_ACCOUNT)) or DEFAULT_ACCOUNT
    except ValueError as error:
        raise Invalid(f"account {error}.") from None
    return Options(
        account,
        known_encoding(given["encoding"]) if "encoding" in given else None,
        given.get("space_id"),
        given.get("space_name"),
        given.get("timezone"),
        settings_of(request).keep_messages,
    )


def _failure(running: asyncio.Task[None]) -> Json | None:
    stopped = Unavailable("The server is shutting down. Send the file again to add the rest.")
    error = stopped if running.cancelled() else running.exception()
    if isinstance(error, Problem):
        return {"message": str(error), "extensions": {"code": error.code}}
    if error:
        log.error("An upload failed.", exc_info=error)
        return {"message": "Internal error. The server's log has the cause.", "extensions": {"code": "INTERNAL"}}
    return None


def _status(answer: Json) -> int:
    if "errors" in answer:
        return (STATUS | {"CONFLICT": 409}).get(answer["errors"][0]["extensions"]["code"], 500)
    return 422 if answer["rejected"] and not (answer["accepted"] or answer["duplicates"]) else 200


def _without(folder: str, value: Any) -> Any:
    """Causes and notices name files too."""
    if isinstance(value, dict):
        return {_without(folder, key): _without(folder, each) for key, each in value.items()}
    if isinstance(value, list):
        return [_without(folder, each) for each in value]
    return value.replace(folder, "") if isinstance(value, str) else value
