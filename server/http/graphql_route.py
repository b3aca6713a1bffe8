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
from server.http.requests import accepted, body_of, json_in, services_of
from server.http.responses import STATUS, error_response, json_response
from server.http.sse import EventStream
from whoswhere.model.errors import Invalid
from whoswhere.workflows.threads import aside

JSON, GRAPHQL_RESPONSE, EVENTS = "application/json", "application/graphql-response+json", "text/event-stream"
_LONG_QUERY = 10_000


class GraphQLOverHTTP:
    def __init__(self, schema: Schema, graphiql: GraphiQL) -> None:
        self._schema = schema
        self._graphiql = graphiql

    async def respond(self, request: Request) -> Response:
        weights = accepted(request)
        as_json = max(weights.get(kind, 0) for kind in (JSON, GRAPHQL_RESPONSE))
        if request.method != "POST" and 0 < weights.get("text/html", 0) >= max(weights.values()):
            return self._graphiql.page()
        viewer = await viewer_of(request)
        if request.method == "POST" and not request.headers.get("content-type", "").lower().startswith(JSON):
            return error_response(415, "BAD_REQUEST", "Send the request as Content-Type: application/json.")
        media_type = GRAPHQL_RESPONSE if 0 < weights.get(GRAPHQL_RESPONSE, 0) == as_json else JSON
        takes_events, prefers_events = weights.get(EVENTS, 0) > 0, weights.get(EVENTS, 0) > as_json
        try:
            async with body_of(request) as body:
                given = await json_in(body.content) if request.method == "POST" else await _from_url(request)
                operation = await prepare(self._schema, given)
                if operation.type is OperationType.MUTATION and request.method != "POST":
                    refusal = error_response(405, "BAD_REQUEST", "Send mutations by POST.")
                    refusal.headers["allow"] = "POST"
                    return refusal
                is_subscription = operation.type is OperationType.SUBSCRIPTION
                if prefers_events or (takes_events and is_subscription):
                    return EventStream(answers(operation, services_of(request), viewer))
                if is_subscription:
                    advice = "Subscribe over a WebSocket, or with Accept: text/event-stream."
                    raise BadOperation([GraphQLError(advice)])
                answer = await operations.execute(operation, services_of(request), viewer, request.is_disconnected)
        except BadOperation as bad:
            if prefers_events:
                return EventStream(only(bad.answer))
            answer = bad.answer
        return json_response(answer, _status(answer, media_type), media_type)


async def prepare(schema: Schema, parameters: Any) -> Operation:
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
    query = parameters["query"]
    given = (schema, query, parameters.get("variables"), parameters.get("operationName") or None)
    if operations.is_quick_to_prepare(query):
        return operations.prepare(*given)
    # Even a short query can be slow to validate.
    return await aside(operations.prepare, *given, is_large=len(query) > _LONG_QUERY)


async def _from_url(request: Request) -> dict[str, Any]:
    given = request.query_params
    nested = {name: await json_in(given[name] or "null") for name in ("variables", "extensions") if name in given}
    return {**given, **nested}


def _status(answer: Answer, media_type: str) -> int:
    if "data" not in answer:
        return 400 if media_type == GRAPHQL_RESPONSE else 200
    if answer["data"] is None:
        for error in answer["errors"]:
            if (code := error["extensions"]["code"]) in ("OVERLOADED", "UNAVAILABLE"):
                return STATUS[code]
    return 200
