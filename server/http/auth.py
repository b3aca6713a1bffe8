"""Who is calling: a bearer token, or the cookie that a sign-in link gives a browser."""

from urllib.parse import urlsplit

from starlette.requests import HTTPConnection, Request, cookie_parser
from starlette.responses import PlainTextResponse, RedirectResponse, Response

from server.http.requests import services_of, settings_of
from server.settings import reveal
from whoswhere.access import tokens
from whoswhere.model.errors import Refusal, Unauthenticated
from whoswhere.model.viewer import Scope, Viewer

COOKIE = "whoswhere_session"


async def viewer_of(connection: HTTPConnection, authorization: str | None = None) -> Viewer:
    """`authorization` stands in for the header, which a browser cannot set on a WebSocket."""
    if header := authorization or connection.headers.get("authorization"):
        scheme, _, rest = header.strip().partition(" ")
        secret = rest.strip() if scheme.lower() == "bearer" else header.strip()
    elif (session := _session(connection)) and _is_same_origin(connection):
        secret = session
    else:
        raise Unauthenticated("Send a token as `Authorization: Bearer …`, or sign in with `whoswhere login`.")
    admin_secret = reveal(settings_of(connection).admin_token)
    if admin_secret and tokens.is_same_secret(secret, admin_secret):
        return Viewer("admin", "WHOSWHERE_ADMIN_TOKEN", frozenset({Scope.ADMIN}), address=_address(connection))
    return tokens.viewer_of(await services_of(connection).tokens.load(secret), _address(connection))


async def sign_in(request: Request) -> Response:
    if request.method == "HEAD":  # a link checker must not spend the link
        return Response()
    try:
        session = await tokens.sign_in(services_of(request).db, _address(request), request.query_params.get("code", ""))
    except Refusal as refusal:
        return PlainTextResponse(refusal.message, 401)
    settings = settings_of(request)
    response = RedirectResponse(settings.link_base, 303, {"cache-control": "no-store"})
    secure = request.url.scheme == "https" or settings.address.startswith("https:")
    # Other applications on the same host are not sent the cookie.
    path = settings.sub_path or "/"
    response.set_cookie(COOKIE, session.secret, tokens.SESSION_LIFE // 1000, path=path, secure=secure, httponly=True)
    return response


def _session(connection: HTTPConnection) -> str | None:
    """A server at the host's root sets a cookie of the same name. Browsers send that of the longest path first."""
    pairs = ";".join(connection.headers.getlist("cookie")).split(";")
    return next(filter(None, (cookie_parser(pair).get(COOKIE) for pair in pairs)), None)


def _is_same_origin(connection: HTTPConnection) -> bool:
    headers = connection.headers
    if "sec-fetch-site" in headers:
        return headers["sec-fetch-site"] in ("same-origin", "none")
    # A browser leaves Origin out only where the page that asked cannot read the answer or change anything.
    origin = headers.get("origin")
    own = (f"http://{headers.get('host')}", f"https://{headers.get('host')}", _origin(settings_of(connection).address))
    return origin is None or origin in own


def _origin(address: str) -> str:
    parts = urlsplit(address)
    return f"{parts.scheme}://{parts.netloc}"


def _address(connection: HTTPConnection) -> str | None:
    return connection.client.host if connection.client else None
