"""One mail: who wrote it, to whom, when, and in answer to what. Real headers break every rule, so all are forgiven."""

import email
import re
from contextlib import suppress
from datetime import UTC
from email.errors import MessageError
from email.header import decode_header
from email.parser import HeaderParser
from email.utils import getaddresses, parsedate_to_datetime
from typing import NamedTuple

from whoswhere.model import ids, times
from whoswhere.model.fields import MAX_CONTENT_BYTES, MAX_NAME, time_or_none

_MOST_RECIPIENTS = 50
_LONGEST_HEADER = 20_000
_OBSCURED = re.compile(r"^\s*(\S+) at (\S+\.\S+)")  # by pipermail

Party = tuple[str, str]
"""An address and a name."""


class Mail(NamedTuple):
    line: int
    id: str
    at: int | None
    author: Party | None
    recipients: list[Party]
    subject: str
    ancestors: list[str]
    """Oldest first."""
    mailing_list: Party | None
    content: str | None


def read_mail(line: int, separator: bytes, raw: bytes, encoding: str | None, with_content: bool) -> Mail:
    head = re.split(rb"\r?\n\r?\n", raw, maxsplit=1)[0]
    parsed = HeaderParser().parsestr(_text(head, "utf-8", encoding))
    headers = {name.lower(): " ".join(str(value)[:_LONGEST_HEADER].split()) for name, value in reversed(parsed.items())}
    author, subject = _author(headers), _decoded(headers.get("subject", ""))
    at = _date(headers.get("date", "")) or _date(" ".join(separator.decode("latin-1").split()[-5:]))
    own_id = next(iter(_ids(headers.get("message-id", ""))), None) or headers.get("message-id", "").strip("<> ")[:400]
    ancestors = _ids(headers.get("references", "")) + _ids(headers.get("in-reply-to", ""))[:1]
    named = re.fullmatch(r"(.*?)\s*<(.+)>.*", listed := headers.get("list-id", ""))
    mailing_list = (named[2].lower(), _decoded(named[1]).strip('"')) if named else (listed.lower(), "")
    return Mail(
        line=line,
        id=own_id or ids.digest(str(author), str(at), subject),
        at=at,
        author=author,
        recipients=_parties(f"{headers.get('to', '')}, {headers.get('cc', '')}".strip(", "))[:_MOST_RECIPIENTS],
        subject=re.sub(r"^((re|fwd?|aw|sv)\s*:\s*)+", "", subject, flags=re.IGNORECASE)[:MAX_NAME],
        ancestors=[each for each in dict.fromkeys(ancestors) if each != own_id],
        mailing_list=mailing_list if listed else None,
        content=_body(raw, encoding) if with_content else None,
    )


def _author(headers: dict[str, str]) -> Party | None:
    author = next(iter(_parties(headers.get("from", ""))), None)
    if author and " via " in author[1]:  # a list has put its own address in place of the author's
        others = [party for key in ("x-original-from", "reply-to") for party in _parties(headers.get(key, ""))]
        real = next((address for address, _ in others if address != author[0]), None)
        return (real, author[1].rpartition(" via ")[0].strip("'\"")) if real else None
    return author


def _parties(header: str) -> list[Party]:
    """Split before decoding, as a decoded name may hold a comma."""
    try:
        found = getaddresses([header if "@" in header.partition("(")[0] else _OBSCURED.sub(r"\1@\2", header)])
    except RecursionError:
        return []
    return [(address.lower().removesuffix(".invalid"), _decoded(name)) for name, address in found if "@" in address]


def _ids(header: str) -> list[str]:
    return [each if len(each) <= 400 else ids.digest(each) for each in re.findall(r"<([^<>\s\0]+)>", header)]


def _date(header: str) -> int | None:
    with suppress(ValueError, OverflowError, IndexError):
        moment = parsedate_to_datetime(header)
        return time_or_none(times.from_datetime(moment if moment.tzinfo else moment.replace(tzinfo=UTC)) // 1000)
    return None


def _decoded(header: str) -> str:
    def word(match: re.Match[str]) -> str:
        with suppress(MessageError, ValueError):
            return "".join(
                p if isinstance(p, str) else _text(p, charset, "utf-8") for p, charset in decode_header(match[0])
            )
        return match[0]

    return re.sub(r"=\?[^?\s]+\?[BbQq]\?[^?]*\?=(\s+=\?[^?\s]+\?[BbQq]\?[^?]*\?=)*", word, header)


def _text(data: bytes, *charsets: str | None) -> str:
    for charset in filter(None, charsets):
        with suppress(ValueError, LookupError):
            return data.decode(charset)
    return data.decode("cp1252", errors="replace")  # what unlabelled mail most often is


def _body(raw: bytes, encoding: str | None) -> str | None:
    with suppress(MessageError, ValueError, RecursionError):
        for part in email.message_from_bytes(raw).walk():
            if part.get_content_type() == "text/plain" and isinstance(data := part.get_payload(decode=True), bytes):
                body = _text(data, part.get_content_charset(), "utf-8", encoding)[:MAX_CONTENT_BYTES]
                return re.sub(r"(?m)^>(>*From )", r"\1", body).replace("\r\n", "\n").strip()
    return None
