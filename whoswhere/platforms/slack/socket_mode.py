"""Slack's Socket Mode: the Events API's callbacks, over a connection that we open."""

from collections.abc import AsyncIterator
from functools import partial
from typing import Any

from whoswhere.platforms.api import Broken, Outage, Refused, Stopped
from whoswhere.platforms.records import dig, text
from whoswhere.platforms.slack import sync
from whoswhere.platforms.sockets import connected
from whoswhere.platforms.sync import Refresh, Run

ROBS_THE_BOT = "Slack gives each of an app's events to only one of its connections, so your bot would miss some."
_APP_TOKEN = "Socket Mode needs an app-level token (xapp-…) with connections:write, in WHOSWHERE_SLACK_APP_TOKEN"


async def follow(run: Run, refresh: Refresh[Any]) -> AsyncIterator[None]:
    if not run.api.login.app_token:
        raise Stopped(f"{_APP_TOKEN}.")
    await refresh(partial(sync.read, run))
    while True:
        async with connected("Slack", await _address(run)) as socket:
            while text(envelope := await socket.receive(), "type") != "disconnect":  # as it asks every few hours
                if text(envelope, "type") == "events_api":
                    await run.store.take(dig(envelope, "payload"))
                if envelope_id := text(envelope, "envelope_id"):  # only now, or Slack would not send it again
                    await socket.send(envelope_id=envelope_id)
                yield
        if text(envelope, "reason") == "link_disabled":
            raise Stopped("Socket Mode has been turned off in the Slack app's settings.")


async def _address(run: Run) -> str:
    as_the_app = {"authorization": f"Bearer {run.api.login.app_token}"}
    try:
        return text(await run.api.call("POST", "apps.connections.open", headers=as_the_app), "url") or ""
    except (Broken, Outage):
        raise
    except (Refused, Stopped):
        raise Stopped(f"Slack refused to connect. {_APP_TOKEN}, and to be turned on for the app.") from None
