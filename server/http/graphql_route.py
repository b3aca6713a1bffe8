"""GraphQL over HTTP, as its specification has it."""

from typing import Any

from graphql import GraphQLError, OperationType
from starlette.requests import Request
from starlette.responses import Response

from resolvers.execution import operations
from resolvers.execution.operations import Answer, BadOperation, Operation
from resolvers.execution.streams import answers, only
from resolvers.schema import Schema
from server.http.auth import viewer_of
from server.http.graphiql import GraphiQL
from server.http.requests import read_body, services_of
from server.http.responses import STATUS, error_response, json_response
from server.http.sse import EventStream
from whoswhere.model.errors import Invalid
from whoswhere.model.text import load_json

GRAPHQL_RESPONSE = "application/graphql-response+json"


class GraphQLOverHTTP:
    def __init__(self, schema: Schema, graphiql: GraphiQL) -> None:
        self._schema = schema
        self._graphiql = graphiql

    async def respond(self, request: Request) -> Response:
        accept = request.headers.get("accept", "")
        is_post, wants_events = request.method == "POST", "text/event-stream" in accept
        if not is_post and "text/html" in accept:
            return self._graphiql.page()
        viewer = await viewer_of(request)
        if is_post and not request.headers.get("content-type", "").lower().startswith("application/json"):
            return error_response(415, "BAD_REQUEST", "Send the request as Content-Type: application/json.")
        media_type = GRAPHQL_RESPONSE if GRAPHQL_RESPONSE in accept else "application/json"
        try:
            operation = prepare(self._schema, _json(await read_body(request)) if is_post else _from_url(request))
            if operation.type is OperationType.MUTATION and not is_post:
                refusal = error_response(405, "BAD_REQUEST", "Send mutations by POST.")
                refusal.headers["allow"] = "POST"
                return refusal
            is_subscription = operation.type is OperationType.SUBSCRIPTION
            if wants_events and (is_subscription or "json" not in accept):
                return EventStream(answers(operation, services_of(request), viewer))
            if is_subscription:
                raise BadOperation([GraphQLError("Subscribe over a WebSocket, or with Accept: text/event-stream.")])
            answer = await operations.execute(operation, services_of(request), viewer)
        except BadOperation as bad:
            if wants_events and "json" not in accept:
                return EventStream(only(bad.answer))
            answer = bad.answer
        return json_response(answer, _status(answer, media_type), media_type)


def prepare(schema: Schema, parameters: Any) -> Operation:
    """Raises Invalid if the request is malformed, and BadOperation if its GraphQL is."""
    if not isinstance(parameters, dict) or not isinstance(parameters.get("query"), str):
        raise Invalid('The request must be one object with the GraphQL text in "query".')
    for name, kind, called in (
        ("variables", dict, "an object"),
        ("extensions", dict, "an object"),
        ("operationName", str, "text"),
    ):
        if not isinstance(parameters.get(name), kind | None):
            raise Invalid(f"{name} must be {called} or null.")
    return operations.prepare(
        schema, parameters["query"], parameters.get("variables"), parameters.get("operationName") or None
    )


def _from_url(request: Request) -> dict[str, Any]:
    given = request.query_params
    return {**given, **{name: _json(given[name] or "null") for name in ("variables", "extensions") if name in given}}


def _json(text: str | bytes) -> Any:
    try:
        return load_json(text)
    except ValueError as error:
        raise Invalid(f"The request is not JSON: {error}.") from None


def _status(answer: Answer, media_type: str) -> int:
    if "data" not in answer:
        return 400 if media_type == GRAPHQL_RESPONSE else 200
    if answer["data"] is None:
        for error in answer["errors"]:
            if (code := error["extensions"]["code"]) in ("OVERLOADED", "UNAVAILABLE"):
                return STATUS[code]
    return 200
