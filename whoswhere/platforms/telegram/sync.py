"""Telegram lists no chats, members or history. So a sync asks after those that are known."""

from collections.abc import AsyncIterator
from functools import partial
from typing import Any

from whoswhere.model.fields import Fields, Hints
from whoswhere.platforms.api import Broken, Misshapen, Refused, Stopped, listed
from whoswhere.platforms.records import dig, text
from whoswhere.platforms.sync import Known, Refresh, Run
from whoswhere.platforms.telegram import chats
from whoswhere.platforms.telegram.api import NO_SUCH_CHAT, SHUT_OUT, TAKEN, TOKEN_IS, ask
from whoswhere.platforms.telegram.webhook import chat_of, sender_of, standing_of

ROBS_THE_BOT = "Telegram gives each update to only one reader, so your bot would get none of those that are read here."
_LONG_POLL = 30  # seconds
_AFTER = {"in": "observation", "kicked": "ban", "out": "leave"}


async def read(run: Run) -> None:
    try:
        at, me = run.api.now(), await ask(run.api, "getMe")
    except Broken:
        raise
    except Refused:  # a malformed token is part of a path that is not found
        raise Stopped(f"Telegram knows no such bot. Use {TOKEN_IS}.") from None
    if type(dig(me, "id")) is not int:
        raise Misshapen
    await run.state(at, platform="telegram", **sender_of(me), sender_is_self=True)
    async for known in run.each("chats", await run.store.containers(), lambda known: known.id):
        with run.part("a chat"):
            await _refresh(run, known, text(me, "id") or "")


async def _refresh(run: Run, known: Known, own_id: str) -> None:
    at, place = run.api.now(), chats.place(known.id, known.kind)
    try:
        chat = await ask(run.api, "getChat", chat_id=known.id)
        if text(chat, "id") != known.id:
            raise Broken("about another chat")
        await run.state(at, **chat_of(chat), **_topic(chat))
        if text(chat, "type") == "private":  # whether they have blocked the bot shows only when it sends
            await run.state(at, platform="telegram", **sender_of(chat))
        else:
            await _refresh_members(run, chats.place(known.id, chat_of(chat)["container_kind"]), own_id)
    except Refused as refusal:
        if (later := text(refusal.body, "parameters", "migrate_to_chat_id")) and later != known.id:
            await run.state(at, **place, moved_to_container_id=later)
            if later.startswith("-100") and not known.id.startswith("-100"):  # a supergroup, which moves no further
                await _refresh(run, known._replace(id=later), own_id)
        elif refusal.reason == SHUT_OUT or (refusal.reason == NO_SUCH_CHAT and known.has_self):
            await run.state(at, **place, container_status="unreachable")
        elif refusal.reason != NO_SUCH_CHAT:  # as an export's chats are, if the bot was never in them
            raise


def _topic(chat: Any) -> Fields:
    description = text(chat, "description")
    return {"container_topic": description} if description else {"hints": Hints(cleared=("container_topic",))}


async def _refresh_members(run: Run, place: Fields, own_id: str) -> None:
    at, chat_id = run.api.now(), place["container_id"]
    own = await ask(run.api, "getChatMember", chat_id=chat_id, user_id=int(own_id))
    is_in = _standing(own) == "in"
    await run.state(at, **place, container_status="active" if is_in else "unreachable")
    if not is_in:
        return
    admins = listed(await ask(run.api, "getChatAdministrators", chat_id=chat_id))
    for member in (own, *admins):
        await run.state(at, **place, **sender_of(dig(member, "user")))
    if text(own, "status") not in ("administrator", "creator"):  # and so what it is told of others may be wrong
        return
    seen = {text(member, "user", "id") for member in (own, *admins)}
    for user_id in sorted(filter(str.isdigit, set(await run.store.members(place)) - seen)):
        with run.part("a chat's member"):
            at, member = run.api.now(), await ask(run.api, "getChatMember", chat_id=chat_id, user_id=int(user_id))
            await run.state(at, _AFTER[_standing(member)], **place, **sender_of(dig(member, "user")))


def _standing(member: Any) -> str:
    if not text(member, "status"):
        raise Misshapen
    return standing_of(member)


async def follow(run: Run, refresh: Refresh[Any]) -> AsyncIterator[None]:
    """It leaves allowed_updates as it is, since that would last, for the host's bot too."""
    await refresh(partial(read, run))
    if text(await ask(run.api, "getWebhookInfo"), "url"):
        raise Stopped("This bot has a webhook, so it cannot be polled. Have that pass its updates on to whoswhere.")
    confirmed: Fields = {}
    while True:
        try:
            updates = listed(await ask(run.api, "getUpdates", timeout=_LONG_POLL, **confirmed))
        except Refused as refusal:
            if refusal.reason == TAKEN:
                raise Stopped("Another program is polling this bot. Stopping, so as not to take its updates.") from None
            raise
        for update in updates:
            await run.store.take(update)
            if isinstance(number := dig(update, "update_id"), int):
                confirmed = {"offset": number + 1}
        if updates and not isinstance(number, int):  # it cannot be confirmed, and would come again at once
            raise Misshapen
        yield
