"""Calling a platform's API, and waiting as it asks. No message quotes a URL, as one may hold the token."""

import asyncio
import re
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from email.utils import parsedate_to_datetime
from itertools import count
from typing import Any, ClassVar

from whoswhere.model import times
from whoswhere.model.errors import Problem
from whoswhere.model.text import load_json
from whoswhere.platforms.records import dig, text

PAUSES = (0.5, 2, 5)  # seconds before each new try, after a failure that may pass
_MOST_WAITS = 30  # for one call
_LONGEST_WAIT = 3_600
_LARGEST_ANSWER = 256 * 2**20
_CLOCKS_DIFFER = 3 * times.SECOND


class Stopped(Problem):
    """Nothing more can be read."""


class Outage(Stopped):
    """For the time being."""


class Refused(Problem):
    """One call failed, and others may not."""

    def __init__(self, reason: str, cause: str = "", body: Any = None) -> None:
        super().__init__(cause or f"the answer was {reason}")
        self.reason = reason
        """The platform's code for it."""
        self.body = body


class Broken(Refused):
    """The platform's own failure, which says nothing of what was asked for."""


class Misshapen(Broken):
    def __init__(self) -> None:
        super().__init__("not of the documented shape")


@dataclass(frozen=True)
class Login:
    token: str = field(repr=False)
    api_url: str
    app_token: str | None = field(default=None, repr=False)


class Api:
    TITLE: ClassVar[str]
    URL: ClassVar[str | None] = None

    def __init__(self, login: Login, on_wait: Callable[[str], None]) -> None:
        import httpx

        self.login = login
        self._on_wait = on_wait
        self._client = httpx.AsyncClient(timeout=httpx.Timeout(70, connect=15))
        self._skew = 0
        self._not_before = 0.0
        self._has_answered = False

    def url(self, path: str) -> str:
        return f"{self.login.api_url}/{path}"

    def headers(self) -> dict[str, str]:
        return {"authorization": f"Bearer {self.login.token}"}

    def result(self, status: int, body: Any) -> Any:
        """What was asked for. Raises Refused or Stopped."""
        raise NotImplementedError

    def pause_after(self, headers: Mapping[str, str]) -> float:
        """Seconds to leave before the next call."""
        return 0

    def now(self) -> int:
        """By the platform's clock where ours is plainly off, as its own events are dated by that."""
        return times.now() + self._skew

    async def call(self, method: str, path: str, **options: Any) -> Any:
        import httpx

        pauses, waits = iter(PAUSES), count(1)
        while True:
            await self._wait(self._not_before - time.monotonic(), f"as {self.TITLE} asks")
            failure: Problem
            try:
                status, headers, body = await self._send(method, path, options)
            except httpx.HTTPError as error:
                cause = f"{type(error).__name__}: {error}".replace(self.login.token, "[secret]").rstrip(": ")
                failure = Outage(f"{self.TITLE} cannot be reached ({cause}). Check the network and the API's URL.")
            else:
                self._not_before = time.monotonic() + self.pause_after(headers)
                if status == 429:
                    if (seconds := _asked_to_wait(headers, body)) > _LONGEST_WAIT or next(waits) > _MOST_WAITS:
                        raise Outage(f"{self.TITLE} keeps limiting this token's calls. Try again later.")
                    self._not_before = time.monotonic() + seconds
                    continue
                try:
                    if status >= 500 or (body is None and not self._may_be_a_refusal(status)):
                        raise Broken(f"HTTP {status}" + (", and not JSON" if status < 500 else ""))
                    self._has_answered |= body is not None
                    return self.result(status, body)
                except Broken as broken:
                    failure = broken
            if (pause := next(pauses, None)) is None:
                raise failure
            await self._wait(pause, f"as {self.TITLE} failed to answer")

    async def close(self) -> None:
        await self._client.aclose()

    def _may_be_a_refusal(self, status: int) -> bool:
        """Of an answer that is not JSON. Where the API has been found, that is a proxy's, while its server is away."""
        return status == 401 or (status >= 400 and not self._has_answered)

    async def _send(self, method: str, path: str, options: dict[str, Any]) -> tuple[int, Mapping[str, str], Any]:
        async with self._client.stream(method, self.url(path), **{"headers": self.headers()} | options) as response:
            self._note_clock(response.headers.get("date"))
            content, body = bytearray(), None
            async for part in response.aiter_bytes():
                content += part
                if len(content) > _LARGEST_ANSWER:
                    raise Refused(f"larger than {_LARGEST_ANSWER // 2**20} MB")
            with suppress(ValueError):
                body = load_json(bytes(content))
            return response.status_code, response.headers, body

    def _note_clock(self, date: str | None) -> None:
        with suppress(ValueError, TypeError):
            skew = times.from_datetime(parsedate_to_datetime(date or "")) - times.now()
            self._skew = skew if _CLOCKS_DIFFER < abs(skew) < times.DAY else 0

    async def _wait(self, seconds: float, why: str) -> None:
        if seconds >= 0.5:
            self._on_wait(f"Waiting {max(1, round(seconds))} s, {why}.")
        if seconds > 0:
            await asyncio.sleep(seconds)


def seconds_in(value: object) -> float | None:
    return float(str(value)) if re.fullmatch(r"[0-9]{1,9}(\.[0-9]+)?", str(value)) else None


def _asked_to_wait(headers: Mapping[str, str], body: Any) -> float:
    milliseconds = seconds_in(dig(body, "retry_after_ms"))
    stated = (dig(body, "retry_after"), dig(body, "parameters", "retry_after"), headers.get("retry-after"))
    given = (milliseconds and milliseconds / 1000, *map(seconds_in, stated))
    return next((seconds for seconds in given if seconds is not None), 5)


def code_in(body: Any, *path: str) -> str:
    """Only what looks like one, as it will be shown and stored."""
    code = text(body, *path) or ""
    return code if re.fullmatch(r"[\w.:,]{1,80}", code, re.ASCII) else ""


def listed(body: Any, *path: str) -> list[Any]:
    """An answer that lacks its list must not pass for an empty one, which would say that everyone has left."""
    if isinstance(found := dig(body, *path), list):
        return found
    raise Misshapen


class Cursors:
    """Stops a listing that would never end."""

    def __init__(self) -> None:
        self._seen: set[str] = set()

    def next(self, cursor: str | None) -> str | None:
        if cursor and cursor in self._seen:
            raise Broken("the same page again")
        self._seen.add(cursor or "")
        return cursor or None
