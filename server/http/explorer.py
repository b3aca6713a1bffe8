"""The explorer's page. Its code is in static/explorer."""

from html import escape
from string import Template

from starlette.requests import Request
from starlette.responses import HTMLResponse

from server.http.requests import settings_of
from server.http.static_files import STATIC

_PAGE = Template((STATIC / "explorer.html").read_text(encoding="utf-8"))
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src 'self'{images}; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
)


async def page(request: Request) -> HTMLResponse:
    """Fetching an avatar tells its host who is looking, so that is off unless asked for."""
    settings = settings_of(request)
    avatars = settings.remote_avatars
    policy = _POLICY.format(images=" https:" if avatars else "")
    headers = {"content-security-policy": policy, "referrer-policy": "same-origin", "x-content-type-options": "nosniff"}
    html = _PAGE.substitute(avatars="on" if avatars else "off", base=escape(settings.link_base))
    return HTMLResponse(html, headers=headers)
