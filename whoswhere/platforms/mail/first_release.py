"""The keys under which the first release counted a mail. It threaded each mbox alone, in the order of its mails."""

from itertools import pairwise

from whoswhere.files.disk_map import DiskMap
from whoswhere.model.events import event_key
from whoswhere.platforms.mail.mails import Mail
from whoswhere.platforms.mail.threads import top_of


class FirstRelease:
    def __init__(self, account_id: str) -> None:
        self._account_id = account_id
        self._parents = DiskMap()
        self._firsts = DiskMap()

    def add(self, file: int, mail: Mail) -> str | None:
        """Gives the event id that the mail had, or None if it was taken for a copy of another."""
        had, own = mail.first_release_id, (mail.mark, mail.id)
        if not (first := self._firsts.get((file, had))):
            self._firsts[file, had] = first = own
        for parent, child in () if mail.mailing_list else pairwise([*mail.ancestors, had]):
            if not self._parents.get((file, child)):
                self._parents[file, child] = (file, parent)
        return had if first == own else None if first[0] == mail.mark else f"{had}#{mail.mark}"

    def keys(self, file: int, mail: Mail, event_id: str) -> list[str]:
        if mail.mailing_list:
            containers = {mail.mailing_list.address}
        else:  # the last two are for mails of which it saw fewer relatives than we do
            containers = {top_of(self._parents, (file, event_id))[1], event_id, *mail.ancestors[:1]}
        return [event_key("email", self._account_id, container, event_id) for container in containers]

    def close(self) -> None:
        self._parents.close()
        self._firsts.close()
