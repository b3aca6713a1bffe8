"""Which mails are one thread, whatever order they come in. It is all kept on disk."""

from typing import TypeVar

from whoswhere.files.disk_map import DiskMap
from whoswhere.platforms.mail.mails import Mail

Key = TypeVar("Key")


class Threads:
    def __init__(self) -> None:
        self._leaders = DiskMap()
        self._ranks = DiskMap()
        self._roots = DiskMap()

    def add(self, mail: Mail) -> None:
        """A mail ties together itself, its ancestors whether or not they are present, and Gmail's thread."""
        lineage = [*mail.ancestors, mail.id]
        for depth, mail_id in enumerate(lineage):
            is_answer, at, _ = known = self._ranks.get(mail_id) or (False, None, mail_id)
            if (rank := (is_answer or depth > 0, min(filter(None, (at, mail.at))), mail_id)) != known:
                self._ranks[mail_id] = rank
        first, *others = map(self._leader, [*lineage, *([f" {mail.gmail_thread}"] if mail.gmail_thread else [])])
        for other in set(others) - {first}:
            self._leaders[other] = first

    def settle(self) -> None:
        """A thread's root is the mail that answers no other, or of several, the one that is known earliest."""
        for rank in self._ranks.values():
            leader = self._leader(rank[2])
            if not (best := self._roots.get(leader)) or rank < best:
                self._roots[leader] = rank

    def root(self, mail_id: str) -> str:
        return str(self._roots.get(self._leader(mail_id))[2])

    def _leader(self, mail_id: str) -> str:
        return top_of(self._leaders, mail_id)

    def close(self) -> None:
        for disk in (self._leaders, self._ranks, self._roots):
            disk.close()


def top_of(parents: DiskMap, key: Key) -> Key:
    """Links are shortened on the way, so a long chain is walked once."""
    path = {key: None}
    while (parent := parents.get(key)) and parent not in path:
        path[key := parent] = None
    for descendant in list(path)[:-2]:
        parents[descendant] = key
    if parent:  # a ring
        parents[key] = None
    return key
