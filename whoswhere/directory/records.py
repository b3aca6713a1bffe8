"""What the directory is read as. Each class has the name of the GraphQL type that shows it."""

from typing import NamedTuple

from whoswhere.db.session import Record


class Activity(Record):
    first_seen: int
    last_seen: int
    recency: int
    message_count: int

    @property
    def last_message_at(self) -> int | None:
        return self.recency if self.recency >= 0 else None


class Place(Activity):
    id: str
    platform: str
    account_id: str
    name: str | None


class Space(Place):
    space_id: str


class Container(Place):
    container_id: str
    written_id: str
    """The id as it was last written, which is what a bot sends to."""
    kind: str
    space_id: str
    space_node: str
    moved_to_node: str | None
    conversation: str | None


class Thread(Place):
    container_id: str
    thread_id: str
    container_node: str

    @property
    def written_id(self) -> str:
        return self.container_id


Target = Container | Thread


class Account(Record):
    platform: str
    account_id: str
    synced_at: int | None
    sync_problem: str | None


class NameRecord(Record):
    name: str
    first_seen: int
    last_seen: int
    tiebreak: int


class Participant(Activity):
    target_node: str
    entity_id: str
    platform: str
    tiebreak: int
    name: str | None
    avatar_url: str | None
    state: str
    summed_for: str | None
    """Their person, if that has other entities on the platform."""


class MembershipEvent(Record):
    id: str
    person_id: str
    action: str
    occurred_at: int


class Findable(NamedTuple):
    """The current values that something can be found by."""

    name: str | None
    handle: str | None = None
    other_names: str | None = None
    email: str | None = None
    phone: str | None = None

    @property
    def names(self) -> set[str]:
        return set(filter(None, [self.name, self.handle, *(self.other_names or "").split("\n")]))


class Enrolled(Record):
    """A contact as it was before the batch."""

    sender_key: str
    id: str
    entity_id: str
    anonymous_id: str
    name: str | None = None
    name_seen: int | None = None
    tiebreak: int = 0
    has_token: bool = False
    """Whether a token is bound to their person."""
    handle: str | None = None
    other_names: str | None = None
    email: str | None = None
    phone: str | None = None
    is_new: bool = False
    """Whether it had no row."""

    @property
    def findable(self) -> Findable:
        return Findable(self.name, self.handle, self.other_names, self.email, self.phone)
