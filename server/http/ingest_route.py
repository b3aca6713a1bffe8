"""POST /ingest: an event file as a request body."""

import io
from email.message import Message

from starlette.requests import Request
from starlette.responses import Response

from server.http.auth import viewer_of
from server.http.requests import MAX_BODY, BodyTooLarge, read_body, services_of
from server.http.responses import json_response
from whoswhere.files.faults import Rejected, Unreadable
from whoswhere.files.inputs import GZIP, HEAD, Input, explained, known_encoding
from whoswhere.model.errors import ErrorCode, Invalid
from whoswhere.model.events import Event
from whoswhere.model.viewer import Scope
from whoswhere.platforms import event_files
from whoswhere.platforms.records import Options
from whoswhere.platforms.validation import validated
from whoswhere.workflows.imports import MAX_LISTED_REFUSALS
from whoswhere.workflows.ingest import aside

_SMALL_BODY = 20_000  # read in less time than a thread would take to start


async def ingest(request: Request) -> Response:
    (await viewer_of(request)).require(Scope.INGEST)
    body = await read_body(request)
    options = Options(encoding=_charset(request))
    is_small = len(body) < _SMALL_BODY and not body.startswith(GZIP)
    events, rejected, refusals = _read(body, options) if is_small else await aside(_read, body, options)
    stored = await services_of(request).ingestor.ingest(events)
    counts = {"accepted": stored.accepted, "duplicates": stored.duplicates, "rejected": rejected}
    return json_response(counts | {"userErrors": refusals}, 422 if rejected and not events else 200)


def _charset(request: Request) -> str | None:
    content_type = request.headers.get("content-type", "")
    if "charset" not in content_type.lower():
        return None
    header = Message()
    header["content-type"] = content_type
    return known_encoding(header.get_content_charset("utf-8"))


def _read(body: bytes, options: Options) -> tuple[list[Event], int, list[dict[str, object]]]:
    """The events, how many records were refused, and the first of those refusals."""
    events: list[Event] = []
    refusals: list[dict[str, object]] = []
    rejected = 0
    try:
        with explained():
            if body.startswith(GZIP):
                body = Input.of("body", io.BytesIO(body)).stream.read(MAX_BODY + 1)
                if len(body) > MAX_BODY:
                    raise BodyTooLarge
            found = event_files.read(Input("body", body[:HEAD], io.BytesIO(body)), options)
            for position, item in enumerate(validated(found, options.account_id)):
                if isinstance(item, Event):
                    events.append(item)
                elif isinstance(item, Rejected) and (rejected := rejected + 1) <= MAX_LISTED_REFUSALS:
                    field = ["events", str(position), *filter(None, [item.field])]
                    refusals.append(
                        {"code": ErrorCode.INVALID_INPUT, "message": item.cause, "field": field, "line": item.line}
                    )
    except Unreadable as error:
        where = f" at line {error.line}" if error.line else ""
        raise Invalid(f"The body cannot be read{where}: {error}. Nothing was stored.") from None
    return events, rejected, refusals
