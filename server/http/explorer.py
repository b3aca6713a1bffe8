"""The explorer's page. Its code is in static/explorer."""

from string import Template

from starlette.requests import Request
from starlette.responses import HTMLResponse

from server.http.graphiql import STATIC
from server.http.requests import settings_of

_PAGE = Template((STATIC / "explorer.html").read_text(encoding="utf-8"))
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src 'self'{images}; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
)


async def page(request: Request) -> HTMLResponse:
    """Fetching an avatar tells its host who is looking, so that is off unless asked for."""
    avatars = settings_of(request).remote_avatars
    policy = _POLICY.format(images=" https:" if avatars else "")
    headers = {"content-security-policy": policy, "referrer-policy": "same-origin", "x-content-type-options": "nosniff"}
    return HTMLResponse(_PAGE.substitute(avatars="on" if avatars else "off"), headers=headers)
