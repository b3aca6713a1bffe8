"""What every route needs of a request: its body, within the limit, and the server's services and settings."""

from starlette.requests import HTTPConnection, Request

from resolvers.context import Services
from server.settings import Settings
from whoswhere.model.errors import LimitExceeded

MAX_BODY = 10 * 1024 * 1024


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
