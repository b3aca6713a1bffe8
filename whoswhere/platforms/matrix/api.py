"""Matrix's client-server API."""

from typing import Any
from urllib.parse import quote

from whoswhere.platforms.api import Api, Refused, Stopped, code_in

TOKEN_IS = "an access token from a login of its own, as one that a client also uses would lose its key messages"


class MatrixApi(Api):
    TITLE = "Matrix"

    def url(self, path: str) -> str:
        return f"{self.login.api_url.partition('/_matrix')[0]}/_matrix/client/v3/{path}"

    def result(self, status: int, body: Any) -> Any:
        if status == 200:
            return body
        if status == 401:
            raise Stopped(f"The homeserver does not accept the token ({code_in(body, 'errcode')}). Use {TOKEN_IS}.")
        raise Refused(code_in(body, "errcode") or f"HTTP {status}")


async def get(api: Api, *path: str, **query: object) -> Any:
    given = {name: value for name, value in query.items() if value is not None}
    return await api.call("GET", "/".join(quote(part, safe="") for part in path), params=given)
