"""Which forum topic a message is in. Only its chain of replies tells, and that can lead into another export."""

from collections.abc import Callable, Iterable, Iterator

from whoswhere.files.disk_map import DiskList, DiskMap
from whoswhere.model.fields import Fields
from whoswhere.platforms.records import Item

Key = tuple[str, str | None]
"""A chat and a message."""
Link = str | Key
"""A topic, or while that is not known, the message that is answered."""
Translate = Callable[[int, Fields, str | None], Iterable[Item]]
"""Takes a record's line, the record, and its topic."""


class Topics:
    def __init__(self) -> None:
        self._links = DiskMap()
        self._held = DiskList()
        self._translators: dict[Translate, int] = {}
        self._linked_chats: set[str] = set()

    def link_of(self, key: Key) -> Link | None:
        return self._links.get(key) if key[0] in self._linked_chats else None

    def link(self, key: Key, to: Link) -> None:
        self._linked_chats.add(key[0])
        self._links[key] = to

    def hold_back(self, translate: Translate, line: int, record: Fields, answered: Key) -> None:
        """Until every file has been read."""
        self._held.append((self._translators.setdefault(translate, len(self._translators)), line, record, answered))

    def held_back(self) -> Iterator[Item]:
        translators = list(self._translators)
        for number, line, record, answered in self._held:
            yield from translators[number](line, record, self._topic_of(answered))

    def _topic_of(self, key: Key) -> str | None:
        passed, link = {key}, self.link_of(key)
        while isinstance(link, tuple) and link not in passed:
            passed.add(link)
            link = self.link_of(link)
        return link if isinstance(link, str) else None

    def close(self) -> None:
        self._links.close()
        self._held.close()
