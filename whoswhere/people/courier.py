"""Getting a code to its owner: by mail, by webhook, or in the demo on the terminal."""

import asyncio
import base64
import hmac
import json
import logging
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from email.message import EmailMessage
from email.utils import formatdate, make_msgid, parseaddr
from urllib.parse import unquote, urlsplit

from whoswhere.model import ids, times
from whoswhere.model.errors import ErrorCode, Refusal
from whoswhere.model.text import printable
from whoswhere.people.contacts import VerificationMethod

log = logging.getLogger("whoswhere.delivery")

SMTP_PORTS = {"smtp": 25, "smtp+starttls": 587, "smtps": 465}


@dataclass(frozen=True)
class Letter:
    method: VerificationMethod
    contact: str
    code: str = field(repr=False)
    expires_at: int


@dataclass(frozen=True, repr=False)
class Courier:
    smtp_url: str | None = None
    mail_from: str = "whoswhere@localhost"
    webhook_url: str | None = None
    webhook_secret: str | None = None
    timeout: float = 10
    to_terminal: bool = False

    def route(self, method: VerificationMethod) -> Callable[[Letter], Awaitable[None]]:
        if method is VerificationMethod.EMAIL and self.smtp_url:
            return self._mail
        if self.webhook_url:
            return self._post
        if self.to_terminal:
            return self._print
        either = "WHOSWHERE_SMTP_URL or " if method is VerificationMethod.EMAIL else ""
        raise Refusal(
            ErrorCode.DELIVERY_NOT_CONFIGURED, f"Codes cannot be sent. Set {either}WHOSWHERE_CODE_WEBHOOK_URL."
        )

    async def deliver(self, letter: Letter) -> None:
        send = self.route(letter.method)
        try:
            async with asyncio.timeout(self.timeout):
                await send(letter)
        except Exception as error:
            # The other side's own words are left out, as they may quote the code or the contact.
            status = getattr(error, "code", None) or getattr(getattr(error, "response", None), "status_code", None)
            cause = f"{type(error).__name__} {status or ''}".strip()
            log.warning("A code could not be delivered: %s", cause)
            raise Refusal(ErrorCode.DELIVERY_FAILED, f"The code could not be delivered ({cause}).") from None

    async def _mail(self, letter: Letter) -> None:
        import aiosmtplib

        sender = parseaddr(self.mail_from)[1]
        mail = EmailMessage()
        mail["From"], mail["To"], mail["Subject"] = self.mail_from, letter.contact, "Your verification code"
        mail["Date"], mail["Message-ID"] = formatdate(), make_msgid(domain=sender.rpartition("@")[2])
        mail["Auto-Submitted"] = "auto-generated"
        mail.set_content(
            f"Your code is {letter.code}. It works once, within 15 minutes.\n\n"
            "If you did not ask for it, give it to nobody.\n"
        )
        url = urlsplit(self.smtp_url or "")
        password_would_travel = url.password and url.hostname not in ("localhost", "127.0.0.1", "::1")
        must_upgrade = url.scheme == "smtp+starttls" or (url.scheme == "smtp" and password_would_travel)
        await aiosmtplib.send(
            mail,
            sender=sender,
            recipients=[letter.contact],
            hostname=url.hostname,
            port=url.port or SMTP_PORTS[url.scheme],
            username=url.username and unquote(url.username),
            password=url.password and unquote(url.password),
            use_tls=url.scheme == "smtps",
            start_tls=True if must_upgrade else None,  # None: if the server offers it
            # Mail that would otherwise go in the clear loses nothing by a certificate that is not checked.
            validate_certs=bool(must_upgrade or url.scheme == "smtps"),
            timeout=self.timeout,
        )

    async def _post(self, letter: Letter) -> None:
        import httpx

        fields = {"method": letter.method.name, "contact": letter.contact, "code": letter.code}
        body = json.dumps(fields | {"expiresAt": times.format_time(letter.expires_at)})
        message_id, sent_at = ids.mint("msg_"), str(times.now() // 1000)
        headers = {"content-type": "application/json", "webhook-id": message_id, "webhook-timestamp": sent_at}
        if self.webhook_secret:
            signature = hmac.digest(
                webhook_key(self.webhook_secret), f"{message_id}.{sent_at}.{body}".encode(), "sha256"
            )
            headers["webhook-signature"] = f"v1,{base64.b64encode(signature).decode()}"
        async with httpx.AsyncClient(timeout=self.timeout) as client:
            (await client.post(self.webhook_url or "", content=body, headers=headers)).raise_for_status()

    async def _print(self, letter: Letter) -> None:
        print(printable(f"Demo: the code for {letter.contact} is {letter.code}"), flush=True)


def webhook_key(secret: str) -> bytes:
    """Standard Webhooks writes a key as `whsec_` and base64. Raises ValueError."""
    encoded = secret.removeprefix("whsec_").rstrip("=")
    return base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
