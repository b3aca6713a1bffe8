"""The GraphiQL page, with its assets from the CDN, another address, or a folder."""

from html import escape
from pathlib import Path
from string import Template
from typing import NamedTuple
from urllib.parse import urlsplit

from starlette.responses import FileResponse, HTMLResponse
from starlette.routing import Route

from whoswhere.model.errors import Invalid

CDN = "https://unpkg.com"
STATIC = Path(__file__).parent.with_name("static")
_LOCAL = "/graphiql-assets"


class Asset(NamedTuple):
    package: str
    version: str
    file: str
    integrity: str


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


class GraphiQL:
    def __init__(self, assets: str | None) -> None:
        """`assets` is a folder or an address that is laid out like node_modules."""
        self.routes: list[Route] = []
        base = (assets or CDN).rstrip("/")
        if not base.startswith(("http://", "https://")):
            self.routes = [_route(Path(base), asset) for asset in ASSETS]
            base = _LOCAL
        tags = "\n".join(_tag(base, asset) for asset in ASSETS)
        self._html = Template((STATIC / "graphiql.html").read_text(encoding="utf-8")).substitute(assets=tags)
        origin = urlsplit(base).netloc and f"{urlsplit(base).scheme}://{urlsplit(base).netloc}"
        self._policy = (
            f"default-src 'self'; script-src 'self' {origin}; style-src 'self' 'unsafe-inline' {origin}; "
            "font-src data:; img-src 'self' data:; base-uri 'none'; frame-ancestors 'none'"
        )

    def page(self) -> HTMLResponse:
        return HTMLResponse(self._html, headers={"content-security-policy": self._policy, "vary": "Accept"})


def _route(folder: Path, asset: Asset) -> Route:
    path = folder / asset.package / asset.file
    if not path.is_file():
        packages = " ".join(dict.fromkeys(f"{each.package}@{each.version}" for each in ASSETS))
        raise Invalid(f"WHOSWHERE_GRAPHIQL_ASSETS has no {path}. Give the node_modules of `npm install {packages}`.")
    return Route(f"{_LOCAL}/{asset.package}/{asset.file}", lambda _: FileResponse(path))


def _tag(base: str, asset: Asset) -> str:
    if base == CDN:
        address = f"{CDN}/{asset.package}@{asset.version}/{asset.file}"
        checks = f' integrity="{asset.integrity}" crossorigin="anonymous"'
    else:
        address, checks = escape(f"{base}/{asset.package}/{asset.file}"), ""
    if asset.file.endswith(".css"):
        return f'<link rel="stylesheet" href="{address}"{checks}>'
    return f'<script src="{address}"{checks}></script>'
