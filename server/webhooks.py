"""Slack's and Telegram's webhooks. Each request proves itself before it is parsed, and is answered after the commit."""

import hmac
import logging
import re
from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import SecretStr
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from server.web import json_response, read_body, services_of, settings_of
from whoswhere.access.tokens import is_same_secret
from whoswhere.db import Transaction
from whoswhere.db.view import View
from whoswhere.directory import places
from whoswhere.lookup import messages
from whoswhere.model import ids, times
from whoswhere.model.errors import Invalid, Unauthenticated
from whoswhere.model.events import Correction
from whoswhere.model.fields import parse_event
from whoswhere.model.text import load_json
from whoswhere.sources import slack_events, telegram_updates
from whoswhere.sources.reading import Fields, text

log = logging.getLogger("whoswhere.webhooks")

_STALE_AFTER = 5 * times.MINUTE


async def slack(request: Request) -> Response:
    settings = settings_of(request)
    secret = _secret(request, settings.slack_signing_secrets, settings.slack_signing_secret)
    sent_at, body = request.headers.get("x-slack-request-timestamp", ""), await read_body(request)
    signature = hmac.new(secret.encode(), b"v0:%b:%b" % (sent_at.encode(), body), "sha256").hexdigest()
    if not is_same_secret(request.headers.get("x-slack-signature", ""), f"v0={signature}"):
        raise Unauthenticated("The signature is wrong.")
    if not re.fullmatch(r"[0-9]{1,12}", sent_at) or abs(times.now() - 1000 * int(sent_at)) > _STALE_AFTER:
        raise Unauthenticated("The signature is more than five minutes old. Check this server's clock.")
    callback = _json(body)
    if text(callback, "type") == "url_verification":
        return json_response({"challenge": text(callback, "challenge")})
    await _correct(request, "slack", list(slack_events.corrections(callback)))
    return await _store(request, [await _with_kind(request, fields) for fields in slack_events.from_callback(callback)])


async def telegram(request: Request) -> Response:
    settings = settings_of(request)
    secret = _secret(request, settings.telegram_secrets, settings.telegram_secret)
    if not is_same_secret(request.headers.get("x-telegram-bot-api-secret-token", ""), secret):
        raise Unauthenticated("The secret token is wrong.")
    update = _json(await read_body(request))
    await _correct(request, "telegram", list(telegram_updates.corrections(update)))
    return await _store(request, telegram_updates.from_update(update))


def _secret(request: Request, by_account: Mapping[str, SecretStr], for_all: SecretStr | None) -> str:
    if secret := by_account.get(request.path_params["account"]) or for_all:
        return secret.get_secret_value()
    raise HTTPException(404, "This webhook is off, as no secret is set for it.")


def _json(body: bytes) -> Any:
    try:
        return load_json(body)
    except ValueError as error:
        raise Invalid(f"The body is not JSON: {error}.") from None


async def _with_kind(request: Request, fields: Fields) -> Fields:
    """Where Slack does not give a conversation's kind, it stays what it was."""
    if not fields.get("container_id") or fields.get("container_kind"):
        return fields
    node = ids.container_node("slack", request.path_params["account"], fields["container_id"])
    [known] = await places.by_id(View(services_of(request).db), [node])
    return fields | {"container_kind": known.kind if known else "channel"}


async def _correct(request: Request, platform: str, corrections: list[Correction]) -> None:
    async def work(tx: Transaction) -> None:
        for each in corrections:
            node = messages.message_node(platform, request.path_params["account"], each.container_id, each.event_id)
            await messages.correct(tx, node, each.text, each.at)

    if corrections:
        await services_of(request).db.write(work)


async def _store(request: Request, found: Iterable[Fields]) -> Response:
    events = []
    for fields in found:
        try:
            events.append(parse_event(fields | {"account_id": request.path_params["account"]}))
        except Invalid as error:  # and yet 200, or the platform would only send it again
            log.warning("A %s event was refused for its %s", fields["platform"], error.field[0])
    stored = await services_of(request).ingestor.ingest(events)
    return json_response({"accepted": stored.accepted, "duplicates": stored.duplicates})
