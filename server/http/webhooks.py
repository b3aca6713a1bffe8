"""Slack's and Telegram's webhooks. Each request proves itself before it is parsed, and is answered after the commit."""

import hmac
import re
from collections.abc import Mapping
from typing import Any

from pydantic import SecretStr
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from server.http.requests import body_of, json_in, services_of, settings_of
from server.http.responses import json_response
from whoswhere.access.tokens import is_same_secret
from whoswhere.model import times
from whoswhere.model.errors import Unauthenticated
from whoswhere.platforms.records import text
from whoswhere.workflows.payloads import take_payload

_STALE_AFTER = 5 * times.MINUTE


async def slack(request: Request) -> Response:
    settings = settings_of(request)
    secret = _secret(request, settings.slack_signing_secrets, settings.slack_signing_secret)
    async with body_of(request, is_from_anyone=True) as body:
        _check_signature(request, secret, body.content)
        callback = await json_in(body.content, "The body")
    if text(callback, "type") == "url_verification":
        return json_response({"challenge": text(callback, "challenge")})
    return await _take(request, "slack", callback)


def _check_signature(request: Request, secret: str, body: bytes) -> None:
    sent_at = request.headers.get("x-slack-request-timestamp", "")
    signature = hmac.new(secret.encode(), b"v0:%b:%b" % (sent_at.encode(), body), "sha256").hexdigest()
    if not is_same_secret(request.headers.get("x-slack-signature", ""), f"v0={signature}"):
        raise Unauthenticated("The signature is wrong.")
    if not re.fullmatch(r"[0-9]{1,12}", sent_at) or abs(times.now() - 1000 * int(sent_at)) > _STALE_AFTER:
        raise Unauthenticated("The signature is more than five minutes old. Check this server's clock.")


async def telegram(request: Request) -> Response:
    settings = settings_of(request)
    secret = _secret(request, settings.telegram_secrets, settings.telegram_secret)
    if not is_same_secret(request.headers.get("x-telegram-bot-api-secret-token", ""), secret):
        raise Unauthenticated("The secret token is wrong.")
    async with body_of(request) as body:
        return await _take(request, "telegram", await json_in(body.content, "The body"))


def _secret(request: Request, by_account: Mapping[str, SecretStr], for_all: SecretStr | None) -> str:
    if secret := by_account.get(request.path_params["account"]) or for_all:
        return secret.get_secret_value()
    raise HTTPException(404, "This webhook is off, as no secret is set for it.")


async def _take(request: Request, platform: str, payload: Any) -> Response:
    stored = await take_payload(services_of(request).ingestor, platform, request.path_params["account"], payload)
    return json_response({"accepted": stored.accepted, "duplicates": stored.duplicates})
