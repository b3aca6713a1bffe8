"""The text of a mail, and what is attached to it."""

import email
import hashlib
import re
from collections.abc import Iterator
from contextlib import suppress
from email.errors import MessageError
from email.message import Message
from itertools import islice

from whoswhere.model.details import MAX_ATTACHMENTS, Attachment, attachment
from whoswhere.model.fields import MAX_CONTENT_BYTES
from whoswhere.platforms.mail.charsets import decoded, text_of

_MALFORMED = (MessageError, ValueError, RecursionError)
_MOST_HTML = 512 * 1024
_UNSEEN = ["head", "script", "style", "template"]
_BLOCKS = "br, p, div, li, tr, h1, h2, h3, h4, h5, h6, blockquote, pre, hr"


def read(raw: bytes, encoding: str | None) -> tuple[str | None, list[Attachment]]:
    try:
        mail = email.message_from_bytes(raw)
    except _MALFORMED:
        return None, []
    files: list[Attachment] = []
    with suppress(*_MALFORMED, LookupError):
        files.extend(islice(_attachments(mail, encoding), MAX_ATTACHMENTS))
    return _text(mail, encoding), files


def _attachments(part: Message, encoding: str | None) -> Iterator[Attachment]:
    """A part that has a name or is said to be attached. What is inside an attached mail is that mail's own."""
    name = _file_name(part, encoding)
    if part.get_content_maintype() != "multipart" and (name or part.get_content_disposition() == "attachment"):
        data = part.get_payload(decode=True)
        yield attachment(name, part.get_content_type(), len(data) if isinstance(data, bytes) else None)
    elif part.is_multipart():
        for inner in part.get_payload():
            yield from _attachments(inner, encoding) if isinstance(inner, Message) else ()


def _file_name(part: Message, encoding: str | None) -> str | None:
    """The parser would replace raw 8-bit text, so the headers are decoded first."""
    headers = Message()
    for name, value in part.raw_items():
        if name.lower() in ("content-disposition", "content-type"):
            headers[name] = " ".join(text_of(value.encode(errors="surrogateescape"), "utf-8", encoding).split())
    return decoded(headers.get_filename(""))


def _text(mail: Message, encoding: str | None) -> str | None:
    """Its plain text, or else that of its HTML."""
    found: dict[str, str] = {}
    with suppress(*_MALFORMED):
        for part in mail.walk():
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
