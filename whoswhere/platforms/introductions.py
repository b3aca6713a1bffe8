"""What messages say of their senders, said once more on its own.

A message that has been counted changes nothing when it comes again, so only this adds handles and the like to a
database that an earlier release filled.
"""

from collections.abc import Iterator

from whoswhere.model.fields import Fields, time_or_none
from whoswhere.platforms.records import Found, fact

_ABOUT_THE_SENDER = ("sender_handle", "sender_other_names", "sender_is_self", "hints")


class Introductions:
    def __init__(self, *where: str) -> None:
        """`where` is the fields that senders belong to, besides their platform."""
        self._kept = ("platform", "sender_id", *where)
        self._latest: dict[tuple[object, ...], tuple[int, Fields]] = {}

    def note(self, event: Fields) -> None:
        said = {name: event[name] for name in _ABOUT_THE_SENDER if event.get(name)}
        if said and event.get("sender_id") and (at := time_or_none(event.get("timestamp"))):
            key = tuple(map(event.get, self._kept))
            if at >= self._latest.get(key, (0,))[0]:
                self._latest[key] = (at, dict(zip(self._kept, key, strict=True)) | said)

    def of(self, file: str) -> Iterator[Found]:
        return (Found([fact(at, **said)], file, is_record=False) for at, said in self._latest.values())
