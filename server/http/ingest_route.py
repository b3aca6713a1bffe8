"""POST /ingest: an event file as a request body."""

import io
from email.message import Message

from starlette.requests import Request
from starlette.responses import Response

from server.http.auth import viewer_of
from server.http.requests import MAX_BODY, MAX_VALUES, body_of, by_size, services_of
from server.http.responses import json_response
from whoswhere.files.faults import Rejected, Unreadable, explained
from whoswhere.files.inputs import GZIP, HEAD, Input, known_encoding
from whoswhere.model.errors import ErrorCode, Invalid, LimitExceeded, Refusal
from whoswhere.model.events import Event
from whoswhere.model.viewer import Scope, Viewer
from whoswhere.platforms import event_files
from whoswhere.platforms.records import Options, Parsed
from whoswhere.platforms.validation import validated
from whoswhere.workflows.importing.report import MAX_LISTED_REFUSALS
from whoswhere.workflows.threads import aside

_HOPELESS_AFTER = 10_000  # refused records


async def ingest(request: Request) -> Response:
    (viewer := await viewer_of(request)).require(Scope.INGEST)
    options = Options(encoding=_charset(request), most_values=MAX_VALUES)
    async with body_of(request) as body:
        try:
            if body.content.startswith(GZIP):
                body.content = await aside(_unpacked, body.content)
                body.grow_to(len(body.content))
            events, rejected, refusals = await by_size(len(body.content), _read, body.content, options, viewer)
        except Unreadable as error:
            where = f" at line {error.line}" if error.line else ""
            raise Invalid(f"The body cannot be read{where}: {error}. Nothing was stored.") from None
        stored = await services_of(request).ingestor.ingest_in_turns(events)
    counts = {"accepted": stored.accepted, "duplicates": stored.duplicates, "rejected": rejected}
    return json_response(counts | {"userErrors": refusals}, 422 if rejected and not events else 200)


def _charset(request: Request) -> str | None:
    content_type = request.headers.get("content-type", "")
    if "charset" not in content_type.lower():
        return None
    header = Message()
    header["content-type"] = content_type
    return known_encoding(header.get_content_charset("utf-8"))


def _unpacked(body: bytes) -> bytes:
    with explained():
        return Input.of("body", io.BytesIO(body)).stream.read(MAX_BODY + 1)


def _read(body: bytes, options: Options, viewer: Viewer) -> tuple[list[Event], int, list[dict[str, object]]]:
    """The events, how many records were refused, and the first of those refusals."""
    events: list[Event] = []
    refusals: list[dict[str, object]] = []
    rejected = 0
    with explained():
        found = event_files.read(Input("body", body[:HEAD], io.BytesIO(body)), options)
        for position, item in enumerate(validated(found, options.account_id)):
            code = ErrorCode.INVALID_INPUT
            if isinstance(item, Parsed) and not item.refusals:
                try:
                    events += list(map(viewer.filing, item.events)) if viewer.account else item.events
                    continue
                except Refusal as refusal:
                    item.refusals, code = (
                        [Rejected("body", None, refusal.message, *refusal.field)],
                        ErrorCode.NOT_ALLOWED,
                    )
            item = item.refusals[0] if isinstance(item, Parsed) else item
            if isinstance(item, Rejected) and (rejected := rejected + 1) <= MAX_LISTED_REFUSALS:
                field = ["events", str(position), *filter(None, [item.field])]
                refusals.append({"code": code, "message": item.cause, "field": field, "line": item.line})
            elif rejected > max(_HOPELESS_AFTER, 10 * len(events)):
                raise LimitExceeded(
                    f"More than {_HOPELESS_AFTER:,} records, and over nine in ten, are refused, so nothing was stored. "
                    f"The first is at line {refusals[0]['line']}: {refusals[0]['message']}."
                )
    return events, rejected, refusals
