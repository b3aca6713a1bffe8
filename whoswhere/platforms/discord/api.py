"""Discord's REST API."""

from collections.abc import AsyncIterator, Mapping
from typing import Any

from whoswhere.platforms.api import Api, Broken, Cursors, Refused, Stopped, code_in, listed, seconds_in
from whoswhere.platforms.records import text

TOKEN_IS = "the bot's token, under Bot at https://discord.com/developers/applications"
NO_ACCESS, NO_PERMISSION, NO_SUCH_CHANNEL = "50001", "50013", "10003"
NEEDS_THE_INTENT = "the bot lacks the GUILD_MEMBERS intent. Turn on Server Members Intent under Bot, in its settings"
_BETWEEN_CALLS = 1 / 50  # seconds


class DiscordApi(Api):
    TITLE = "Discord"
    URL = "https://discord.com/api/v10"

    def headers(self) -> dict[str, str]:
        return {"authorization": f"Bot {self.login.token}", "user-agent": "DiscordBot (whoswhere, 1)"}

    def result(self, status: int, body: Any) -> Any:
        if status == 200:
            return body
        if status == 401:
            raise Stopped(f"Discord does not accept the token. Use {TOKEN_IS}.")
        code = code_in(body, "code")
        raise Refused(code, f"the answer was HTTP {status}, code {code or 'none'}")

    def pause_after(self, headers: Mapping[str, str]) -> float:
        """Too many refusals get an address banned, so a limit is not run into."""
        is_spent = headers.get("x-ratelimit-remaining") == "0"
        return (seconds_in(headers.get("x-ratelimit-reset-after")) if is_spent else None) or _BETWEEN_CALLS


async def get(api: Api, *path: str | None, **query: object) -> Any:
    if not all(part and part.replace("-", "").removeprefix("@").isalnum() for part in path):
        raise Broken("with an id of a strange shape")
    given = {name: value for name, value in query.items() if value is not None}
    return await api.call("GET", "/".join(filter(None, path)), params=given)


async def everything(
    api: Api, *path: str | None, id_at: tuple[str, ...], limit: int, **query: object
) -> AsyncIterator[Any]:
    """Of a list that is paged by `after`."""
    after, cursors = None, Cursors()
    while page := listed(await get(api, *path, limit=limit, after=after, **query)):
        for item in page:
            yield item
        if len(page) < limit:
            return
        after = cursors.next(text(page[-1], *id_at) or "0")
