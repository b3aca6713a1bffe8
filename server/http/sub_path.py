"""Serving under the path of WHOSWHERE_PUBLIC_URL, whether or not the proxy takes that path off."""

from collections.abc import Collection
from urllib.parse import unquote

from starlette.types import ASGIApp, Receive, Scope, Send


class UnderSubPath:
    def __init__(self, app: ASGIApp, sub_path: str, route_paths: Collection[str]) -> None:
        self._app = app
        self._sub_path = unquote(sub_path)
        # Under /graphql, a request for /graphql could mean two things. It is taken to have lost its sub-path.
        self._may_be_kept = all(path.split("/")[1] != self._sub_path.split("/")[1] for path in route_paths)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "lifespan":
            path = scope["path"]
            if self._may_be_kept and f"{path}/".startswith(f"{self._sub_path}/"):
                path = path.removeprefix(self._sub_path) or "/"
            scope.update(root_path=self._sub_path, path=self._sub_path + path)
        await self._app(scope, receive, send)
