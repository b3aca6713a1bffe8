"""The GraphiQL page, with its assets from this package, another address, or a folder."""

import gzip
from functools import partial
from html import escape
from pathlib import Path
from string import Template
from typing import NamedTuple
from urllib.parse import urlsplit

from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, Response
from starlette.routing import Route

from server.http.requests import accepted
from server.http.static_files import STATIC
from server.settings import Settings
from whoswhere.model.errors import Invalid

SHIPPED = STATIC / "graphiql"
_LOCAL = "graphiql-assets"
_CDN = "https://unpkg.com"  # it was once the default, and has versions in its paths


class Asset(NamedTuple):
    package: str
    version: str
    file: str
    integrity: str

    @property
    def path(self) -> str:
        return f"{self.package}/{self.file}"

    @property
    def shipped(self) -> Path:
        return SHIPPED / f"{Path(self.file).name}.gz"

    @property
    def is_style(self) -> bool:
        return self.file.endswith(".css")


ASSETS = [
    Asset(
        "graphiql",
        "3.8.3",
        "graphiql.min.css",
        "sha384-Mq3vbRBY71jfjQAt/DcjxUIYY33ksal4cgdRt9U/hNPvHBCaT2JfJ/PTRiPKf0aM",
    ),
    Asset(
        "react",
        "18.3.1",
        "umd/react.production.min.js",
        "sha384-DGyLxAyjq0f9SPpVevD6IgztCFlnMF6oW/XQGmfe+IsZ8TqEiDrcHkMLKI6fiB/Z",
    ),
    Asset(
        "react-dom",
        "18.3.1",
        "umd/react-dom.production.min.js",
        "sha384-gTGxhz21lVGYNMcdJOyq01Edg0jhn/c22nsx0kyqP0TxaV5WVdsSH1fSDUf5YJj1",
    ),
    Asset(
        "graphiql",
        "3.8.3",
        "graphiql.min.js",
        "sha384-HbRVEFG0JGJZeAHCJ9Xm2+tpknBQ7QZmNlO/DgZtkZ0aJSypT96YYGRNod99l9Ie",
    ),
]
PACKAGES = list(dict.fromkeys(f"{asset.package}@{asset.version}" for asset in ASSETS))


class GraphiQL:
    def __init__(self, settings: Settings) -> None:
        """The setting, if there is one, is a folder or an address that is laid out like node_modules."""
        given = settings.graphiql_assets
        self.routes: list[Route] = []
        if given and given.startswith(("http://", "https://")):
            base = given.rstrip("/")
        else:
            base = settings.link_base + _LOCAL
            self.routes = [_from_folder(Path(given), asset) if given else _from_package(asset) for asset in ASSETS]
        tags = "\n".join(_tag(base, asset, is_shipped=not given) for asset in ASSETS)
        template = Template((STATIC / "graphiql.html").read_text(encoding="utf-8"))
        self._html = template.substitute(assets=tags, base=escape(settings.link_base))
        origin = urlsplit(base).netloc and f"{urlsplit(base).scheme}://{urlsplit(base).netloc}"
        self._policy = (
            f"default-src 'self'; script-src 'self' {origin}; style-src 'self' 'unsafe-inline' {origin}; "
            "font-src data:; img-src 'self' data:; base-uri 'none'; frame-ancestors 'none'"
        )

    def page(self) -> HTMLResponse:
        return HTMLResponse(self._html, headers={"content-security-policy": self._policy, "vary": "Accept"})


def _from_package(asset: Asset) -> Route:
    return Route(f"/{_LOCAL}/{asset.path}", partial(_shipped, asset))


def _shipped(asset: Asset, request: Request) -> Response:
    media_type = "text/css" if asset.is_style else "text/javascript"
    headers = {"cache-control": "max-age=86400", "vary": "Accept-Encoding"}
    if accepted(request, "accept-encoding").get("gzip"):
        return Response(asset.shipped.read_bytes(), 200, headers | {"content-encoding": "gzip"}, media_type)
    return Response(gzip.decompress(asset.shipped.read_bytes()), 200, headers, media_type)


def _from_folder(folder: Path, asset: Asset) -> Route:
    path = folder / asset.path
    if not path.is_file():
        advice = f"Unset it, or give the node_modules of `npm install {' '.join(PACKAGES)}`."
        raise Invalid(f"WHOSWHERE_GRAPHIQL_ASSETS has no {path}. {advice}")
    return Route(f"/{_LOCAL}/{asset.path}", lambda _: FileResponse(path))


def _tag(base: str, asset: Asset, is_shipped: bool) -> str:
    address, checks = escape(f"{base}/{asset.path}"), ""
    if is_shipped:
        address += f"?v={asset.version}"
    elif base == _CDN:
        address = f"{_CDN}/{asset.package}@{asset.version}/{asset.file}"
        checks = f' integrity="{asset.integrity}" crossorigin="anonymous"'
    if asset.is_style:
        return f'<link rel="stylesheet" href="{address}"{checks}>'
    return f'<script src="{address}"{checks}></script>'
