"""Codes that people type. Only a keyed hash of one is stored."""

import hmac
import re
import secrets

from whoswhere.db import Session, state
from whoswhere.model.errors import ErrorCode, Refusal

ALPHABET = "23456789ABCDEFGHJKMNPQRSTUVWXYZ"  # no 0, O, 1, I or L


def make(length: int) -> str:
    return "".join(secrets.choice(ALPHABET) for _ in range(length))


def as_typed(code: str) -> str:
    return re.sub(r"[\s-]", "", code).upper()


async def hashed(session: Session, secret: str | None, purpose: str, text: str) -> str:
    """With no `secret`, by one that the database holds."""
    key = secret or await state.get(session, "secret")
    return hmac.new(key.encode(), f"{purpose}\0{text}".encode(errors="surrogatepass"), "sha256").hexdigest()


def invalid() -> Refusal:
    return Refusal(ErrorCode.INVALID_CODE, "The code is wrong, used or expired, or has been tried too often.", "code")
