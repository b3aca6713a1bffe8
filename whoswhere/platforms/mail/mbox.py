"""An mbox. A mail's ancestors may come after it, so all are read, and noted on disk, before any becomes an event."""

import re
from collections.abc import Iterator
from itertools import pairwise

from whoswhere.files.disk_map import DiskMap
from whoswhere.files.faults import MAX_RECORD, Rejected, Unreadable
from whoswhere.files.inputs import Input
from whoswhere.model import ids
from whoswhere.model.fields import Fields
from whoswhere.platforms.mail.headers import Mail, read_mail
from whoswhere.platforms.records import Found, Item, Notice, Options, exact, fact

_SEPARATOR = re.compile(rb"From .{0,300}\d\d?:\d\d.{0,20} \d{4}")
_HEADER = re.compile(rb"[!-9;-~]+:")
_GIT_PATCH = b" Mon Sep 17 00:00:00 2001"  # starts a mail in git's own files, but is only quoted in any other


def recognise(source: Input) -> bool:
    return source.start.startswith("From ")


def read(source: Input, options: Options) -> Iterator[Item]:
    with DiskMap() as mails, DiskMap() as parents, DiskMap() as threads, DiskMap() as seen:
        for line, separator, raw in _split(source):
            mail = read_mail(line, separator, raw, options.encoding, options.keep_content)
            if len(raw) > MAX_RECORD:
                yield Notice("Of a mail larger than 16 MB, only the start was read.")
            if not mail.at:
                yield Rejected(source.name, line, "the mail has no date that can be used")
                continue
            # A copy of a mail counts once, but another mail under the same Message-ID is not lost.
            mark = ids.digest(mail.author[0] if mail.author else "", str(mail.at))
            first = seen.get(mail.id)
            if not first:
                seen[mail.id] = mark
            mails[line] = tuple(mail if first in (None, mark) else mail._replace(id=f"{mail.id}#{mark}"))
            for parent, child in pairwise([*mail.ancestors, mail.id]):
                if not parents.get(child):
                    parents[child] = parent
        for mail in map(Mail._make, mails.values()):
            _note_in_thread(threads, _root(parents, mail.id), mail)
        for mail in map(Mail._make, mails.values()):
            root = _root(parents, mail.id)
            for fields in _events(mail, root, *threads.get((root, mail.mailing_list and mail.mailing_list[0]))):
                yield Found(fields, source.name, mail.line)


def _split(source: Input) -> Iterator[tuple[int, bytes, bytes]]:
    """Each mail's line, separator and bytes. `From ` in a body is not always escaped, so more must match than that."""
    text = source.text() if source.marked_encoding else None
    lines = iter(
        (lambda: text.readline(MAX_RECORD).encode(errors="replace"))
        if text
        else lambda: source.stream.readline(MAX_RECORD),
        b"",
    )
    start, separator, raw, held, is_gits = 0, b"", bytearray(), b"", False
    for number, line in enumerate(lines):
        if held and _HEADER.match(line):
            if separator:
                yield start, separator, bytes(raw)
            else:
                is_gits = _GIT_PATCH in held
            start, separator, raw, held = number, held, bytearray(), b""
        if line.startswith(b"From ") and (
            not separator or (_SEPARATOR.match(line) and (is_gits or _GIT_PATCH not in line))
        ):
            raw += held
            held = line
        elif len(raw) <= MAX_RECORD:
            raw += held + line
            held = b""
    if not separator:
        raise Unreadable("it holds no mail: each must start with a `From ` line, and then its headers")
    yield start, separator, bytes(raw + held)


def _root(parents: DiskMap, mail_id: str) -> str:
    """The oldest ancestor, present or not. Links are shortened on the way, so a long thread is walked once."""
    path = {mail_id: None}
    while (parent := parents.get(mail_id)) and parent not in path:
        path[mail_id := parent] = None
    for descendant in list(path)[:-2]:
        parents[descendant] = mail_id
    if parent:  # mails that answer each other in a ring
        parents[mail_id] = None
    return mail_id


def _note_in_thread(threads: DiskMap, root: str, mail: Mail) -> None:
    key = (root, mail.mailing_list and mail.mailing_list[0])
    opening, parties = threads.get(key) or ((mail.at, mail.id), [])
    parties = sorted({*parties, *(party[0] for party in (mail.author, *mail.recipients) if party)})[:3]
    threads[key] = (min(opening, (mail.at, mail.id)), parties)


def _events(mail: Mail, root: str, opening: tuple[int, str], parties: list[str]) -> Iterator[Fields]:
    assert mail.at
    subject = mail.subject if opening == (mail.at, mail.id) else None
    place: Fields = {
        "platform": "email",
        "container_id": root,
        "container_kind": "dm" if len(parties) == 2 else "group",
    }
    names: Fields = {"container_name": subject}
    if mail.mailing_list:
        list_id, list_name = mail.mailing_list
        place |= {"container_id": list_id, "container_kind": "channel", "thread_id": root}
        names = {"container_name": list_name or list_id, "thread_name": subject}
    address, name = mail.author or (None, None)
    said = {"event_id": mail.id, "timestamp": exact(mail.at), "content": mail.content}
    yield place | names | said | {"sender_id": address, "sender_email": address, "sender_name": name}
    for address, _ in [] if mail.mailing_list else mail.recipients:
        yield fact(mail.at, **place, sender_id=address, sender_email=address)  # not under the name the author gave them
