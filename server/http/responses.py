"""Answering in JSON."""

from typing import Any

from starlette.responses import Response

from resolvers.execution.meter import encode
from server.http.requests import BodyTooLarge
from whoswhere.model.errors import Problem

STATUS = {"UNAUTHENTICATED": 401, "FORBIDDEN": 403, "NOT_FOUND": 404, "OVERLOADED": 429, "UNAVAILABLE": 503}
_HEADERS = {401: {"www-authenticate": "Bearer"}, 429: {"retry-after": "1"}, 503: {"retry-after": "2"}}


def json_response(value: Any, status: int = 200, media_type: str = "application/json") -> Response:
    headers = {"cache-control": "no-store", **_HEADERS.get(status, {})}
    return Response(encode(value), status, headers, f"{media_type}; charset=utf-8")


def error_response(status: int, code: str, message: str) -> Response:
    """In GraphQL's shape on every route, so that clients need know only one."""
    return json_response({"errors": [{"message": message, "extensions": {"code": code}}]}, status)


def problem_response(problem: Problem) -> Response:
    status = 413 if isinstance(problem, BodyTooLarge) else STATUS.get(problem.code, 400)
    return error_response(status, problem.code, str(problem))
