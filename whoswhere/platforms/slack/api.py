"""Slack's Web API, which answers 200 even when it refuses."""

from collections.abc import AsyncIterator
from typing import Any, NamedTuple

from whoswhere.platforms.api import Api, Broken, Cursors, Refused, Stopped, code_in, listed
from whoswhere.platforms.records import dig, text

TOKEN_IS = "the Bot User OAuth Token (xoxb-…), under OAuth & Permissions at https://api.slack.com/apps"
_BAD_TOKEN = {"invalid_auth", "not_authed", "token_revoked", "token_expired", "account_inactive"}
_ITS_OWN_FAULT = {"internal_error", "fatal_error", "service_unavailable", "request_timeout", "ratelimited"}
_PAGE = 200


class SlackApi(Api):
    TITLE = "Slack"
    URL = "https://slack.com/api"

    def result(self, status: int, body: Any) -> Any:
        if dig(body, "ok") is True:
            return body
        error = code_in(body, "error") or f"HTTP {status}"
        if error in _BAD_TOKEN:
            raise Stopped(f"Slack does not accept the token ({error}). Use {TOKEN_IS}.")
        if error == "missing_scope":
            mend = "Add it under OAuth & Permissions, and install the app again"
            raise Refused(error, f"the token lacks the scope {code_in(body, 'needed') or 'for that'}. {mend}")
        raise Broken(error) if error in _ITS_OWN_FAULT else Refused(error)


class Page(NamedTuple):
    at: int
    items: list[Any]
    cursor: str | None


async def ask(api: Api, method: str, **arguments: object) -> Any:
    return await api.call("POST", method, data={name: value for name, value in arguments.items() if value})


async def pages(api: Api, method: str, key: str, cursor: str | None = None, **arguments: object) -> AsyncIterator[Page]:
    """A short page need not be the last."""
    cursors = Cursors()
    while True:
        at, body = api.now(), await ask(api, method, limit=_PAGE, cursor=cursor, **arguments)
        cursor = cursors.next(text(body, "response_metadata", "next_cursor"))
        yield Page(at, listed(body, key), cursor)
        if not cursor:
            return
