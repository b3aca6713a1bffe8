"""One mail: who wrote it, to whom, when, and in answer to what. Real headers break every rule, so all are forgiven."""

import re
from contextlib import suppress
from datetime import UTC
from email.parser import HeaderParser
from email.utils import parsedate_to_datetime
from typing import NamedTuple

from whoswhere.model import ids, times
from whoswhere.model.details import Details, details
from whoswhere.model.fields import MAX_NAME, time_or_none
from whoswhere.platforms.mail import bodies
from whoswhere.platforms.mail.charsets import decoded, text_of
from whoswhere.platforms.mail.parties import Party, author_of, parties

_MOST_RECIPIENTS = 50
_LONGEST_HEADER = 20_000
_LONGEST_ID = 400
_READ_OTHERWISE = ("from", "x-original-from", "reply-to", "references", "in-reply-to", "subject")


class Mail(NamedTuple):
    line: int
    id: str
    has_own_id: bool
    as_written: dict[str, str]
    """The headers that the first release read in another way."""
    at: int | None
    author: Party | None
    recipients: list[Party]
    subject: str
    ancestors: list[str]
    """Oldest first."""
    gmail_thread: str | None
    mailing_list: Party | None
    content: str | None
    details: Details | None
    owner: str | None
    """The address of the mailbox that it is in, if the mail shows that."""
    is_folder_data: bool
    """Pine and UW IMAP keep a mailbox's state in a mail at its start."""

    @property
    def mark(self) -> str:
        """What tells two mails under one Message-ID from two copies of one."""
        return ids.digest(self.author.address if self.author else "", str(self.at))


def read_mail(line: int, separator: bytes, raw: bytes, encoding: str | None, with_content: bool) -> Mail:
    head, *body = re.split(rb"\r?\n\r?\n", raw, maxsplit=1)
    parsed = HeaderParser().parsestr(text_of(head, "utf-8", encoding, _charset(head)))
    headers = {name.lower(): " ".join(str(value)[:_LONGEST_HEADER].split()) for name, value in reversed(parsed.items())}
    author, subject, at = author_of(headers), decoded(headers.get("subject", "")), _time(headers, separator)
    own_id = next(iter(ids_in(headers.get("message-id", ""))), None) or headers.get("message-id", "").strip("<> ")
    own_id = own_id[:_LONGEST_ID]
    ancestors = _ancestors(headers.get("references", "")) + _ancestors(headers.get("in-reply-to", ""))[:1]
    named = re.fullmatch(r"(.*?)\s*<(.+)>.*", listed := headers.get("list-id", ""))
    mailing_list = Party(named[2].lower(), decoded(named[1]).strip('"')) if named else Party(listed.lower(), "")
    recipients = [*parties(headers.get("to", "")), *parties(headers.get("cc", ""))][:_MOST_RECIPIENTS]
    content, attachments = bodies.read(raw, encoding) if with_content else (None, [])
    return Mail(
        line=line,
        id=own_id or ids.digest(author.address if author else "", str(at), subject, bodies.digest_of(b"".join(body))),
        has_own_id=bool(own_id),
        as_written={name: headers[name] for name in _READ_OTHERWISE if name in headers},
        at=at,
        author=author,
        recipients=recipients,
        subject=re.sub(r"^((re|fwd?|aw|sv)\s*:\s*)+", "", subject, flags=re.IGNORECASE)[:MAX_NAME],
        ancestors=[each for each in dict.fromkeys(ancestors) if each != own_id],
        gmail_thread=headers.get("x-gm-thrid") or None,
        mailing_list=mailing_list if listed else None,
        content=content,
        details=details(ancestors[-1] if ancestors else None, attachments) if with_content else None,
        owner=None if listed else _owner(headers, author, recipients),
        is_folder_data="x-imap" in headers and "FOLDER INTERNAL DATA" in subject,
    )


def _owner(headers: dict[str, str], author: Party | None, recipients: list[Party]) -> str | None:
    if author and "Sent" in headers.get("x-gmail-labels", "").split(","):
        return author.address
    delivered_to = headers.get("delivered-to", "").strip("<>").lower()
    return delivered_to if delivered_to in (party.address for party in recipients) else None


def _charset(head: bytes) -> str | None:
    """Headers with raw 8-bit text are most often in the body's character set."""
    found = not head.isascii() and re.search(rb'(?i)charset="?([\w-]+)', head)
    return found[1].decode() if found else None


def ids_in(header: str) -> list[str]:
    return [each if len(each) <= _LONGEST_ID else ids.digest(each) for each in re.findall(r"<([^<>\s\0]+)>", header)]


def _ancestors(header: str) -> list[str]:
    """Some programs leave the brackets out. Others write "Mail from ada@example.org of Monday", which has no id."""
    words = header.replace(",", " ").split()
    is_bare = "<" not in header and all("@" in word and len(word) <= _LONGEST_ID for word in words)
    return words if is_bare and "\0" not in header else ids_in(header)


def _time(headers: dict[str, str], separator: bytes) -> int | None:
    words = separator.decode("latin-1").split()
    return (
        _date(headers.get("date", ""))
        or _date(" ".join(words[-5:]))
        or _date(" ".join(words[2:]))
        or _date(headers.get("received", "").rpartition(";")[2])
    )


def _date(header: str) -> int | None:
    with suppress(ValueError, OverflowError, IndexError):
        moment = parsedate_to_datetime(header)
        return time_or_none(times.from_datetime(moment if moment.tzinfo else moment.replace(tzinfo=UTC)) // 1000)
    return None
