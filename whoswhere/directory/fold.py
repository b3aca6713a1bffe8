"""Reduce a batch of events to one row for each row that it touches. Pure: no database, no clock."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

from whoswhere import ids
from whoswhere.directory import tables
from whoswhere.directory.events import MEMBERSHIP_KINDS, STATE_AFTER, Event, EventKind
from whoswhere.directory.tables import MembershipRow, Table
from whoswhere.identity.enrol import Enrolled
from whoswhere.identity.senders import Sender
from whoswhere.times import NEVER

Key = tuple[Any, ...]
Events = Sequence[Event]
"""Oldest first."""

_UNSTATED = (None, None)


class Touch(NamedTuple):
    """What the batch says of one place or identity."""

    node: str
    name: str | None
    name_seen: int | None
    recency: int


class Fold:
    def __init__(self, events: Events, senders: Mapping[Sender, Enrolled]) -> None:
        self.rows: dict[Table, list[Key]] = defaultdict(list)
        self.membership: list[MembershipRow] = []
        self.touches: list[Touch] = []
        self._senders = senders

        spaces: dict[Key, list[Event]] = defaultdict(list)
        containers: dict[Key, list[Event]] = defaultdict(list)
        contacts: dict[Sender, list[Event]] = defaultdict(list)
        for event in sorted(events, key=attrgetter("timestamp")):
            if event.space_id:
                spaces[event.platform, event.account_id, event.space_id].append(event)
            if event.container_id:
                containers[event.platform, event.account_id, event.container_id].append(event)
            if event.sender:
                contacts[event.sender].append(event)

        self.accounts = sorted({key[:2] for key in (*spaces, *containers)})
        for key in sorted(spaces):
            self._space(key, spaces[key])
        for key in sorted(containers):
            self._container(key, containers[key])
        for sender, its_events in contacts.items():
            self._contact(sender, its_events)

    def _space(self, key: Key, events: Events) -> None:
        node = ids.space_node(*key)
        named = self._named(tables.SPACE_NAMES, node, key, events, "space_name")
        self.rows[tables.SPACES].append((node, *key, *named, *_newest(events, "space_metadata")))

    def _container(self, key: Key, events: Events) -> None:
        node = ids.container_node(*key)
        platform, account_id, _ = key
        space_id, space_seen = _newest(events, "space_id")
        self.rows[tables.CONTAINERS].append(
            (
                node,
                *key,
                *self._named(tables.CONTAINER_NAMES, node, key, events, "container_name"),
                *_newest(events, "container_metadata"),
                *_newest(events, "container_kind"),
                *_newest(events, "moved_to_container_id"),
                space_id or "",
                space_seen,
                ids.space_node(platform, account_id, space_id) if space_id else "",
            )
        )
        threads: dict[str, list[Event]] = defaultdict(list)
        for event in events:
            if event.thread_id:
                threads[event.thread_id].append(event)
        # Leaving a thread is not leaving its container.
        self._members(node, (*key, ""), [e for e in events if not (e.thread_id and e.kind in MEMBERSHIP_KINDS)])
        for thread_id, its_events in threads.items():
            self._thread(node, (*key, thread_id), its_events)

    def _thread(self, container_node: str, key: Key, events: Events) -> None:
        node = ids.thread_node(*key)
        named = self._named(tables.THREAD_NAMES, node, key, events, "thread_name")
        self.rows[tables.THREADS].append((node, *key, container_node, *named, *_newest(events, "thread_metadata")))
        self._members(node, key, events)

    def _members(self, node: str, key: Key, events: Events) -> None:
        by_entity: dict[str, list[Event]] = defaultdict(list)
        tiebreaks: dict[str, int] = {}
        for event in events:
            if event.sender:
                sender = self._senders[event.sender]
                by_entity[sender.entity_id].append(event)
                tiebreaks[sender.entity_id] = sender.tiebreak
                if event.kind in MEMBERSHIP_KINDS:
                    what = (sender.entity_id, event.kind.value, event.timestamp, event.event_id)
                    self.membership.append(MembershipRow._make((event.key, node, *key, event.space_id or "", *what)))
        rows = self.rows[tables.PARTICIPANTS]
        for entity_id, theirs in by_entity.items():
            latest = theirs[-1].timestamp
            state = max([STATE_AFTER[event.kind] for event in theirs if event.timestamp == latest])
            profile = (*_newest(theirs, "sender_name"), *_newest(theirs, "avatar_url"))
            rows.append((node, *key, entity_id, tiebreaks[entity_id], *_activity(theirs), *profile, state, latest))

    def _contact(self, sender: Sender, events: Events) -> None:
        known = self._senders[sender]
        self.rows[tables.CONTACTS].append(
            (
                known.id,
                *sender,
                known.sender_key,
                known.entity_id,
                known.anonymous_id,
                *self._named(tables.CONTACT_NAMES, known.id, sender, events, "sender_name"),
                *_newest(events, "avatar_url"),
                *_newest(events, "sender_email"),
                *_newest(events, "sender_phone"),
                *_newest(events, "sender_is_bot"),
            )
        )

    def _named(self, history: Table, node: str, key: Key, events: Events, field: str) -> Key:
        """The activity and newest name of something that has names. All its names go into its history."""
        first_seen: dict[str, int] = {}
        last_seen: dict[str, int] = {}
        for event in events:
            if name := getattr(event, field):
                first_seen.setdefault(name, event.timestamp)
                last_seen[name] = event.timestamp
        for name, first in first_seen.items():
            self.rows[history].append((node, *key, name, ids.tiebreak(ids.digest(name)), first, last_seen[name]))
        activity, newest = _activity(events), _newest(events, field)
        self.touches.append(Touch(node, *newest, activity[2]))
        return activity + newest


def _activity(events: Events) -> tuple[int, int, int, int]:
    """First seen, last seen, last message, and how many messages."""
    sent = [event.timestamp for event in events if event.kind is EventKind.MESSAGE]
    return events[0].timestamp, events[-1].timestamp, sent[-1] if sent else NEVER, len(sent)


def _newest(events: Events, field: str) -> tuple[Any, Any]:
    """The newest value stated, ties going to the greater, and its time."""
    best: tuple[Any, Any] = _UNSTATED
    for event in reversed(events):
        if best is not _UNSTATED and event.timestamp < best[1]:
            break
        value = getattr(event, field)
        if value is not None and (best is _UNSTATED or value > best[0]):
            best = (value, event.timestamp)
    return best
