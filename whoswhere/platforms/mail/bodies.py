"""The text of a mail."""

import email
import hashlib
import re
from contextlib import suppress
from email.errors import MessageError

from whoswhere.model.fields import MAX_CONTENT_BYTES
from whoswhere.platforms.mail.charsets import text_of

_MOST_HTML = 512 * 1024
_UNSEEN = ["head", "script", "style", "template"]
_BLOCKS = "br, p, div, li, tr, h1, h2, h3, h4, h5, h6, blockquote, pre, hr"


def text_in(raw: bytes, encoding: str | None) -> str | None:
    """Its plain text, or else that of its HTML."""
    found: dict[str, str] = {}
    with suppress(MessageError, ValueError, RecursionError):
        for part in email.message_from_bytes(raw).walk():
            is_text = part.get_content_type() in ("text/plain", "text/html")
            if is_text and part.get_content_disposition() != "attachment":
                data = part.get_payload(decode=True)
                if isinstance(data, bytes) and data.strip():
                    body = text_of(data, part.get_content_charset(), "utf-8", encoding)
                    found.setdefault(part.get_content_subtype(), body)
    if not found:
        return None
    body = found["plain"] if "plain" in found else _from_html(found["html"][:_MOST_HTML])
    return re.sub(r"(?m)^>(>*From )", r"\1", body[:MAX_CONTENT_BYTES]).replace("\r\n", "\n").strip()


def _from_html(html: str) -> str:
    from selectolax.lexbor import LexborHTMLParser  # few imports need it

    page = LexborHTMLParser(" ".join(html.split()))
    page.strip_tags(_UNSEEN)
    for selector, gap in ((_BLOCKS, "\n"), ("td, th", " ")):
        for element in page.css(selector):
            element.insert_before(gap)
            element.insert_after(gap)
    return "\n".join(filter(None, (" ".join(line.split()) for line in page.text().split("\n"))))


def digest_of(body: bytes) -> str:
    """The same whichever line ends and escapes a mailbox has given it."""
    return hashlib.sha256(re.sub(rb"(?m)^>+From ", b"From ", body.replace(b"\r", b"")).strip()).hexdigest()
