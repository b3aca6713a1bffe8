"""What every route shares: reading a body within its limit, and answering in JSON."""

from typing import Any

from starlette.requests import HTTPConnection, Request
from starlette.responses import Response

from resolvers.context import Services
from resolvers.streams import encode
from server.settings import Settings
from whoswhere.model.errors import LimitExceeded, Problem

MAX_BODY = 10 * 1024 * 1024

STATUS = {"UNAUTHENTICATED": 401, "FORBIDDEN": 403, "NOT_FOUND": 404, "OVERLOADED": 429, "UNAVAILABLE": 503}
_HEADERS = {401: {"www-authenticate": "Bearer"}, 429: {"retry-after": "1"}, 503: {"retry-after": "2"}}


class BodyTooLarge(LimitExceeded):
    def __init__(self) -> None:
        super().__init__("The request body is larger than 10 MB. Send it in parts.")


def services_of(connection: HTTPConnection) -> Services:
    services: Services = connection.scope["state"]["services"]
    return services


def settings_of(connection: HTTPConnection) -> Settings:
    settings: Settings = connection.scope["state"]["settings"]
    return settings


async def read_body(request: Request) -> bytes:
    if int(request.headers.get("content-length", 0)) > MAX_BODY:
        raise BodyTooLarge
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > MAX_BODY:
            raise BodyTooLarge
    return bytes(body)


def json_response(value: Any, status: int = 200, media_type: str = "application/json") -> Response:
    headers = {"cache-control": "no-store", **_HEADERS.get(status, {})}
    return Response(encode(value), status, headers, f"{media_type}; charset=utf-8")


def error_response(status: int, code: str, message: str) -> Response:
    """In GraphQL's shape on every route, so that clients need know only one."""
    return json_response({"errors": [{"message": message, "extensions": {"code": code}}]}, status)


def problem_response(problem: Problem) -> Response:
    status = 413 if isinstance(problem, BodyTooLarge) else STATUS.get(problem.code, 400)
    return error_response(status, problem.code, str(problem))
