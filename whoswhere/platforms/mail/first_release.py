"""The keys under which the first release counted a mail. This keeps its rules, faults and all.

It threaded each mbox alone and in order, by bracketed ids only, and left the body out of a made-up id.
"""

import re
from contextlib import suppress
from email.utils import getaddresses
from itertools import pairwise

from whoswhere.files.disk_map import DiskMap
from whoswhere.model import ids
from whoswhere.model.events import event_key
from whoswhere.platforms.mail.charsets import decoded
from whoswhere.platforms.mail.mails import Mail, ids_in
from whoswhere.platforms.mail.threads import top_of

_OBSCURED = re.compile(r"^\s*(\S+) at (\S+\.\S+)")


class FirstRelease:
    def __init__(self, account_id: str) -> None:
        self._account_id = account_id
        self._parents = DiskMap()
        self._firsts = DiskMap()

    def add(self, file: int, mail: Mail) -> str | None:
        """Gives the event id that the mail had, or None if it was taken for a copy of another."""
        written, had = mail.as_written, mail.id
        if not mail.has_own_id:
            had = ids.digest(str(_author(written)), str(mail.at), decoded(written.get("subject", "")))
        for parent, child in pairwise([*_ancestors(mail), had]):
            if not self._parents.get((file, child)):
                self._parents[file, child] = (file, parent)
        if not (first := self._firsts.get((file, had))):
            self._firsts[file, had] = (mail.id, mail.at, written)
            return had
        if (mark := _mark(mail.at, written)) != _mark(*first[1:]):
            return f"{had}#{mark}"
        return had if first[0] == mail.id else None

    def keys(self, file: int, mail: Mail, event_id: str) -> list[str]:
        if mail.mailing_list:
            containers = {mail.mailing_list.address}
        else:  # the last two are for files that it did not split, and so saw less of
            containers = {top_of(self._parents, (file, event_id))[1], event_id, *_ancestors(mail)[:1]}
        return [event_key("email", self._account_id, container, event_id) for container in containers]

    def close(self) -> None:
        self._parents.close()
        self._firsts.close()


def _ancestors(mail: Mail) -> list[str]:
    found = ids_in(mail.as_written.get("references", "")) + ids_in(mail.as_written.get("in-reply-to", ""))[:1]
    return [each for each in dict.fromkeys(found) if each != mail.id]


def _mark(at: int | None, headers: dict[str, str]) -> str:
    return ids.digest((_author(headers) or ("",))[0], str(at))


def _author(headers: dict[str, str]) -> tuple[str, str] | None:
    author = next(iter(_parties(headers.get("from", ""))), None)
    if author and " via " in author[1]:
        others = [party for key in ("x-original-from", "reply-to") for party in _parties(headers.get(key, ""))]
        real = next((address for address, _ in others if address != author[0]), None)
        return (real, author[1].rpartition(" via ")[0].strip("'\"")) if real else None
    return author


def _parties(header: str) -> list[tuple[str, str]]:
    with suppress(RecursionError):
        found = getaddresses([header if "@" in header.partition("(")[0] else _OBSCURED.sub(r"\1@\2", header)])
        return [(each.lower().removesuffix(".invalid"), decoded(name)) for name, each in found if "@" in each]
    return []
