"""The mails in a file: an mbox, or one mail as Maildir, .eml and Apple's .emlx keep it."""

import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain, dropwhile
from typing import NamedTuple

from whoswhere.files.account import FileSkipped, Skipped
from whoswhere.files.faults import MAX_RECORD, Unreadable
from whoswhere.files.folders import Folder
from whoswhere.files.inputs import HEAD, Input
from whoswhere.platforms.connector import NotData
from whoswhere.platforms.records import Notice

_DATED = re.compile(rb"From .{0,300}(\d\d?:\d\d.{0,20} \d{4}|\d{4} \d\d?:\d\d)")
_WITH_A_WEEKDAY = re.compile(rb"From .{0,300} (Mon|Tue|Wed|Thu|Fri|Sat|Sun),? ")
_UNDATED = re.compile(rb"From( +(-|\S+@\S+|MAILER-DAEMON))? *\r?\n")
_HEADER = re.compile(rb"[!-9;-~]+:")
_KNOWN = "from|to|date|subject|message-id|received|return-path|mime-version|x-mozilla-status"
_KNOWN_HEADER = re.compile(rf"(?im)^({_KNOWN}):".encode())
_GIT_PATCH = b" Mon Sep 17 00:00:00 2001"  # starts a mail in git's own files, but is only quoted in any other
_ONE_MAIL = re.compile(r"(\d+ *\r?\n)?([!-9;-~]+:.*(?:\n.+)*)")
_KEPT_ALONE = re.compile(r"\.emlx?(\.gz)?$|(^|/)(cur|new)/[^/]+$", re.IGNORECASE)
_LONGEST_HEAD = 2_000  # lines

_INDEX = FileSkipped("a mail program's index or settings")
_NAMES_OF_INDEXES = re.compile(r".*\.msf|table_of_contents|info\.plist|(msgfilterrules|popstate)\.dat|dovecot[.-].*")


class Raw(NamedTuple):
    line: int
    separator: bytes
    data: bytes
    """Its first 16 MB or so."""


def recognise(source: Input) -> bool:
    return source.start.startswith("From ") or _is_one_mail(source)


def _is_one_mail(source: Input) -> bool:
    found = _ONE_MAIL.match(re.sub(r"\r\n?", "\n", source.start))
    names = {name.lower() for name in _KNOWN_HEADER.findall(found[2].encode())} if found else set()
    return len(names) > 1 and bool(names & {b"from", b"message-id", b"received"})


def not_data(folder: Folder) -> NotData:
    whole_folders = {}
    if folder.folder("cur"):
        whole_folders["tmp"] = FileSkipped("a mail that is still being delivered")
    if folder.folder("messages") and folder.folder("attachments") and not folder.file("result.json"):
        whole_folders["attachments"] = FileSkipped("an attachment that Apple Mail keeps apart")
    return lambda name: _INDEX if _NAMES_OF_INDEXES.fullmatch(name) else whole_folders.get(name)


def mails_in(source: Input) -> Iterator[Raw | Skipped | Notice]:
    lines = _lines(source)
    if source.start.startswith("From ") or not _is_one_mail(source):
        yield from _split(lines, source.name)
        return
    if not (_KEPT_ALONE.search(source.name) or source.start[:1].isdigit()):  # an mbox may have lost its first line
        for found in _split(chain([b"From - Thu 00:00 0000\n"], dropwhile(bytes.isspace, lines)), source.name):
            yield found._replace(line=max(found.line - 1, 1)) if isinstance(found, Raw) else found
        return
    data = bytearray()
    for line in lines:
        data += line if len(data) <= MAX_RECORD and (data or line.strip()) else b""
    # An .emlx gives the mail's length, and has a list of properties after it.
    length = re.match(rb"(\d{1,12}) *\r?\n", data)
    yield Raw(1, b"", bytes(data[length.end() :][: int(length[1])] if length else data))


def _lines(source: Input) -> Iterator[bytes]:
    """As bytes, since each mail has its own character set."""
    if source.marked_encoding not in (None, "utf-8-sig"):
        text = source.text()
        return iter(lambda: text.readline(MAX_RECORD).encode(errors="replace"), b"")
    source.stream.read(3 if source.marked_encoding else 0)
    if b"\r" in source.head and b"\n" not in source.head:  # as the old Macs ended lines
        text = io.TextIOWrapper(source.stream, "latin-1")
        return iter(lambda: text.readline(MAX_RECORD).encode("latin-1"), b"")
    return iter(partial(source.stream.readline, MAX_RECORD), b"")


def _split(lines: Iterator[bytes], file: str) -> Iterator[Raw | Skipped | Notice]:
    """`From ` in a body is not always escaped, so the lines after it must look like a mail's too."""
    start, separator, data, is_gits = 0, b"", bytearray(), False
    held: list[bytes] = []  # what may be a separator, and its headers so far
    for number, line in enumerate(chain(lines, [b""]), start=1):
        if held:
            if len(held) == 1 and line.startswith(b">From "):
                held[0] += line
                continue
            is_header = _HEADER.match(line) or (len(held) > 1 and line[:1] in b" \t" and line.strip())
            if is_header and len(held) < _LONGEST_HEAD and (len(held) == 1 or len(line) < HEAD):
                held.append(line)
                continue
            if _starts_a_mail(held, is_first=not separator):
                if separator:
                    yield Raw(start, separator, bytes(data))
                elif data.strip():
                    yield Skipped("text before the first mail")
                is_gits = is_gits if separator else _GIT_PATCH in held[0]
                start = number - len(held) - held[0].count(b"\n>")
                separator, data, held = held[0].partition(b"\n")[0], bytearray(), held[1:]
            elif _is_unmistakable(held[0]):
                yield Notice(
                    f"{file}:{number - 1} looks like the start of a mail, but no header follows, so it is body text."
                )
            data += b"".join(held) if len(data) <= MAX_RECORD else b""
            held = []
        if line.startswith((b"From", b"\xef\xbb\xbfFrom")) and _may_separate(line, separator, is_gits):
            held = [line]
        elif len(data) <= MAX_RECORD:
            data += line
    if not separator:
        raise Unreadable("it holds no mail: each must start with a `From ` line, and then its headers")
    yield Raw(start, separator, bytes(data))


def _may_separate(line: bytes, last: bytes, is_gits: bool) -> bool:
    line = line.removeprefix(b"\xef\xbb\xbf")  # joined files leave marks in the middle
    if not last:
        return line.startswith(b"From ")
    if undated := _UNDATED.fullmatch(line):  # one with an address is as likely to head a quoted mail
        return b"@" not in undated[0] or not _DATED.search(last)
    return bool(_DATED.match(line) and (is_gits or _GIT_PATCH not in line))


def _is_unmistakable(separator: bytes) -> bool:
    return bool(_DATED.search(separator) and _WITH_A_WEEKDAY.search(separator))


def _starts_a_mail(held: list[bytes], is_first: bool) -> bool:
    if len(held) == 1:
        return False
    return (
        is_first
        or _is_unmistakable(held[0])
        or len({name.lower() for name in _KNOWN_HEADER.findall(b"".join(held[1:]))}) > 1
    )
