"""Reduce a batch of events to one row for each row that it touches.

It needs no database, so one batch can be folded while the last is being written. Rows that refer to a sender are
finished by `rows`, once the senders have been enrolled.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from operator import attrgetter
from typing import Any, NamedTuple

from whoswhere.directory import tables
from whoswhere.directory.records import Enrolled, Findable
from whoswhere.directory.tables import MembershipRow, Table
from whoswhere.model import ids
from whoswhere.model.events import MEMBERSHIP_KINDS, STATE_AFTER, Event, EventKind, newest_state
from whoswhere.model.senders import Sender
from whoswhere.model.times import NEVER
from whoswhere.platforms.catalog import platform_named
from whoswhere.platforms.senders import dm_user_key

Row = tuple[Any, ...]
Events = Sequence[Event]
"""Oldest first."""

_MESSAGE = EventKind.MESSAGE
_STATE = {kind: state.value for kind, state in STATE_AFTER.items()}  # plain text is quicker to bind


class Touch(NamedTuple):
    """What the batch says of one place or identity."""

    name: str | None
    name_seen: int | None
    recency: int
    names: list[str]
    status: "Dated" = (None, None)
    findable: Findable | None = None
    """Of an identity. Its `names` then has its handles and other names too."""


Dated = tuple[Any, int | None]
"""A value that the batch states, or None, and when."""


class ContainerTouch(NamedTuple):
    """What else the batch says of one container."""

    own_recency: int | None
    """Of its events outside threads. None if it has none."""
    details: dict[str, Dated]
    """By column."""
    kind: Dated
    moved_to: Dated
    space_id: Dated
    space_node: str
    moved_to_node: str | None
    threads: dict[str, Dated]
    """Each thread that is touched, and whether it is private."""


class Stated:
    """The newest value that some events state for each of a few fields, and its time. Ties go to the greater value."""

    def __init__(self, *fields: str) -> None:
        self._getters: list[attrgetter[Any] | None] = [attrgetter(field) for field in fields]

    def within(self, batch: Events) -> "Stated":
        """For parts of this batch. It does not look for the fields that none of the batch states, which are most."""
        quicker = Stated()
        quicker._getters = [get if get and set(map(get, batch)) != {None} else None for get in self._getters]
        return quicker

    def __call__(self, events: Events) -> list[Any]:
        last = events[-1]
        at, is_alone = last.timestamp, len(events) == 1
        is_untied = is_alone or events[-2].timestamp < at
        found: list[Any] = []
        for get in self._getters:
            if not get:
                found += (None, None)
            elif (value := get(last)) is not None and is_untied:  # the usual case, and worth the short cut
                found += (value, at)
            elif is_alone or not (stated := [(e.timestamp, v) for e in events if (v := get(e)) is not None]):
                found += (None, None)
            else:
                found += max(stated)[::-1]
        return found


_OF_SPACE = Stated("space_name", "space_metadata", "space_status")
_OF_CONTAINER = Stated(
    *("container_name", "stated_kind"),
    *("container_metadata", "container_status", "container_is_private", "container_topic", "container_spelling"),
    *("moved_to_container_id", "space_id"),
)
_OF_THREAD = Stated("thread_name", "thread_metadata", "thread_is_private", "thread_status")
_OF_PARTICIPANT = Stated("sender_name", "avatar_url")
_OF_CONTACT = Stated(
    *("sender_name", "sender_handle", "sender_other_names", "sender_email", "sender_phone"),
    *("avatar_url", "sender_is_bot", "sender_is_active"),
)
_DETAILS = tables.CONTAINER_DETAILS.split()


class Fold:
    def __init__(self, events: Events) -> None:
        self._of_space, self._of_container, self._of_thread, self._of_participant, self._of_contact = (
            each.within(events) for each in (_OF_SPACE, _OF_CONTAINER, _OF_THREAD, _OF_PARTICIPANT, _OF_CONTACT)
        )
        self.places: dict[str, Touch] = {}
        self.containers: dict[str, ContainerTouch] = {}
        self.senders: dict[Sender, Touch] = {}
        self.ties: set[tuple[str, Sender]] = set()
        self._rows: dict[Table, list[Row]] = defaultdict(list)
        self._senders_rows: dict[Table, list[tuple[Sender, Row]]] = defaultdict(list)
        self._membership: list[tuple[Sender, Row, Event]] = []

        spaces: dict[Row, list[Event]] = defaultdict(list)
        containers: dict[Row, list[Event]] = defaultdict(list)
        contacts: dict[Sender, list[Event]] = defaultdict(list)
        selves: dict[tuple[Sender, str], list[tuple[int, bool]]] = defaultdict(list)
        for event in sorted(events, key=attrgetter("timestamp")):
            if event.space_id:
                spaces[event.platform, event.account_id, event.space_id].append(event)
            if event.container_id:
                containers[event.platform, event.account_id, event.container_id].append(event)
            if event.sender:
                contacts[event.sender].append(event)
                if event.other_senders or event.ties:
                    self._tie(event, event.sender, contacts)
                if event.sender_is_self is not None:
                    selves[event.sender, event.account_id].append((event.timestamp, event.sender_is_self))
            if event.own_sender:
                selves[event.own_sender, event.account_id].append((event.timestamp, True))

        self.accounts = sorted({key[:2] for key in (*spaces, *containers)} | {(who.platform, at) for who, at in selves})
        # In the order of their keys, so that neighbouring rows are written together.
        for key in sorted(spaces):
            self._space(key, spaces[key])
        for key in sorted(containers):
            self._container(key, containers[key])
        for sender in sorted(contacts):
            self._contact(sender, contacts[sender])
        for (sender, account_id), stated in selves.items():
            key = (sender.key, account_id, sender.platform, sender.space_id)
            self._rows[tables.SELVES].append((*key, stated[0][0], stated[-1][0], *max(stated)[::-1]))

    def rows(self, enrolled: Mapping[Sender, Enrolled]) -> Iterator[tuple[Table, list[Row]]]:
        yield from self._rows.items()
        for table, rows in self._senders_rows.items():
            columns = [map(attrgetter(name), enrolled.values()) for name in table.of_sender.values()]
            endings = dict(zip(enrolled, zip(*columns, strict=True), strict=True))
            yield table, [row + endings[sender] for sender, row in rows]

    def membership(self, enrolled: Mapping[Sender, Enrolled]) -> list[MembershipRow]:
        return [
            MembershipRow._make(
                (e.key, *target, e.space_id or "", enrolled[who].entity_id, e.kind, e.timestamp, e.event_id)
            )
            for who, target, e in self._membership
        ]

    def banned(self) -> set[Sender]:
        return {sender for sender, _, event in self._membership if event.kind is EventKind.BAN}

    def appearances(self) -> Iterator[tuple[Sender, str, bool]]:
        """Each sender in each target, and whether a membership event of theirs is among those."""
        changing = {(sender, target[0]) for sender, target, _ in self._membership}
        return (
            (sender, row[0], (sender, row[0]) in changing) for sender, row in self._senders_rows[tables.PARTICIPANTS]
        )

    def _tie(self, event: Event, sender: Sender, contacts: dict[Sender, list[Event]]) -> None:
        """Another id of the sender is seen then too, though nowhere."""
        self.ties.update((tie, sender) for tie in event.ties)
        for other in event.other_senders:
            tie, phone_of = ids.digest(*sorted((sender.key, other.key))), platform_named(other.platform).phone_of
            self.ties.update([(tie, sender), (tie, other)])
            seen = {name: getattr(event, name) for name in ("event_id", "timestamp", "platform", "account_id")}
            phone = phone_of(other.sender_id) if phone_of else None
            about = {"sender": other, "sender_phone": phone, "sender_is_bot": event.sender_is_bot}
            contacts[other].append(Event(kind=EventKind.OBSERVATION, **seen | about))

    def _space(self, key: Row, events: Events) -> None:
        place, activity, stated = (ids.space_node(*key), *key), _activity(events), self._of_space(events)
        self._rows[tables.SPACES].append((*place, *activity, *stated))
        self._named(tables.SPACE_NAMES, place, events, "space_name", stated, activity, stated[4:6])

    def _container(self, key: Row, events: Events) -> None:
        place, activity, stated = (ids.container_node(*key), *key), _activity(events), self._of_container(events)
        if stated[2] is None:  # a guess is dated before all else
            stated[2:4] = max(event.container_kind or "" for event in events), 0
        threads: dict[str, list[Event]] = defaultdict(list)
        for event in events:
            threads[event.thread_id or ""].append(event)
        outside = threads.pop("", [])
        *plain, moved_to, moved_seen, space_id, space_seen = stated
        space_node = ids.space_node(key[0], key[1], space_id) if space_id else ""
        moved_to_node = moved_to and ids.container_node(key[0], key[1], moved_to)
        placed = (moved_to, moved_seen, space_id or "", space_seen, space_node, moved_to_node)
        own = _own_times(outside)
        self._rows[tables.CONTAINERS].append((*place, dm_user_key(key[0], key[2]), *activity, *own, *plain, *placed))
        self._named(tables.CONTAINER_NAMES, place, events, "container_name", stated, activity, stated[6:8])
        # Leaving a thread is not leaving its container.
        self._members((*place, ""), [e for e in events if not (e.thread_id and e.kind in MEMBERSHIP_KINDS)])
        self.containers[place[0]] = ContainerTouch(
            own_recency=own[2],
            details=dict(zip(_DETAILS, zip(plain[4::2], plain[5::2], strict=True), strict=True)),
            kind=(stated[2], stated[3]),
            moved_to=(moved_to, moved_seen),
            space_id=(space_id, space_seen),
            space_node=space_node,
            moved_to_node=moved_to_node,
            threads=dict(self._thread(place, thread_id, its_events) for thread_id, its_events in threads.items()),
        )

    def _thread(self, container: Row, thread_id: str, events: Events) -> tuple[str, Dated]:
        thread = (ids.thread_node(container[1], container[2], container[3], thread_id), *container[1:], thread_id)
        activity, stated = _activity(events), self._of_thread(events)
        self._rows[tables.THREADS].append((*thread, container[0], *activity, *stated))
        self._named(tables.THREAD_NAMES, thread, events, "thread_name", stated, activity, stated[6:8])
        self._members(thread, events)
        return thread[0], (stated[4], stated[5])

    def _named(
        self,
        history: Table,
        place: Row,
        events: Events,
        field: str,
        stated: list[Any],
        activity: Row,
        status: list[Any],
    ) -> None:
        names = _names(place, events, field)
        self._rows[history] += names.values()
        self.places[place[0]] = Touch(stated[0], stated[1], activity[2], list(names), (status[0], status[1]))

    def _members(self, target: Row, events: Events) -> None:
        """A row's own events are, in a container, those outside threads, and in a thread, those that count above it."""
        by_sender: dict[Sender, list[Event]] = defaultdict(list)
        others: set[Sender] = set()  # who have an event here that is not the row's own
        is_thread = bool(target[-1])
        for event in events:
            if event.sender:
                by_sender[event.sender].append(event)
                if event.kind in MEMBERSHIP_KINDS:
                    self._membership.append((event.sender, target, event))
                if event.thread_id and (not is_thread or event.kind in MEMBERSHIP_KINDS):
                    others.add(event.sender)
        rows = self._senders_rows[tables.PARTICIPANTS]
        for sender, theirs in by_sender.items():
            latest, state = theirs[-1].timestamp, _STATE[theirs[-1].kind]
            if len(theirs) > 1 and theirs[-2].timestamp == latest:
                state = newest_state((event.timestamp, _STATE[event.kind]) for event in theirs)
            activity = _activity(theirs)
            own: Row = activity[:3]
            if sender in others:
                own = _own_times(
                    [e for e in theirs if (e.kind not in MEMBERSHIP_KINDS if is_thread else not e.thread_id)]
                )
            rows.append((sender, (*target, *activity, *own, *self._of_participant(theirs), state, latest)))

    def _contact(self, sender: Sender, events: Events) -> None:
        activity, stated = _activity(events), self._of_contact(events)
        self._senders_rows[tables.CONTACTS].append((sender, (*sender, *activity, *stated)))
        names = _names(sender, events, "sender_name")
        self._senders_rows[tables.CONTACT_NAMES] += [(sender, row) for row in names.values()]
        findable = Findable(*stated[0:10:2])
        others = _other_names(events) if findable.handle is not None or findable.other_names else {}
        if others:
            self._senders_rows[tables.OTHER_NAMES] += [(sender, row) for row in others.values()]
        self.senders[sender] = Touch(stated[0], stated[1], activity[2], [*names, *others], findable=findable)


def _activity(events: Events) -> tuple[int, int, int, int]:
    """First seen, last seen, last message, and how many messages."""
    recency, count = NEVER, 0
    for event in events:
        if event.kind is _MESSAGE:
            recency, count = event.timestamp, count + 1
    return events[0].timestamp, events[-1].timestamp, recency, count


def _own_times(events: Events) -> Row:
    return _activity(events)[:3] if events else (None, None, None)


def _names(key: Row, events: Events, field: str) -> dict[str, Row]:
    seen: dict[str, list[int]] = {}
    for event in events:
        if name := getattr(event, field):
            if name in seen:
                seen[name][1] = event.timestamp
            else:
                seen[name] = [event.timestamp, event.timestamp]
    return {name: (*key, name, _tiebreak(name), *times) for name, times in seen.items()}


def _other_names(events: Events) -> dict[str, Row]:
    seen: dict[str, list[int]] = {}
    for event in events:
        for name in filter(None, [event.sender_handle, *(event.sender_other_names or "").split("\n")]):
            seen.setdefault(name, [event.timestamp, 0])[1] = event.timestamp
    return {name: (name, _tiebreak(name), *times) for name, times in seen.items()}


@lru_cache(maxsize=20_000)
def _tiebreak(name: str) -> int:
    return ids.tiebreak(ids.digest(name))
