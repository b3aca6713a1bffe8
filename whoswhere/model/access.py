"""The words of access: roles and policies, and the list of them that an import can carry."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from whoswhere.model.senders import IdentityRef
from whoswhere.model.work import SessionMode


class Role(StrEnum):
    READER = "reader"
    MEMBER = "member"
    SHARER = "sharer"
    ADMIN = "admin"
    OWNER = "owner"
    BLOCKED = "blocked"


class SenderPolicy(StrEnum):
    """The strictest first."""

    STRICT = "strict"
    REQUEST_APPROVAL = "request_approval"
    PUBLIC = "public"


class ListedAgent(NamedTuple):
    id: str
    name: str
    folder: str | None


class ListedRole(NamedTuple):
    user: IdentityRef | None
    role: Role | None
    agent: str | None
    """None for everything."""


class Wiring(NamedTuple):
    agent: str
    container: str | None
    known_senders_only: bool
    session_mode: SessionMode | None = None
    """None if its trigger cannot be had here, so that it makes no runs."""
    trigger: str | None = None


class ListedSession(NamedTuple):
    id: str
    agent: str
    target: str | None
    """Empty for a session of everything."""
    is_open: bool
    last_active_at: int


class ListedTask(NamedTuple):
    """One that recurs. Its target is the first of `targets` that exists, or else its session's."""

    account_id: str
    id: str
    agent: ListedAgent
    may_make_its_agent: bool
    session: str | None
    targets: list[str]
    input: dict[str, str]
    cron: str
    time_zone: str | None


class ListedDestination(NamedTuple):
    agent: str
    name: str
    to: str | None
    is_agent: bool


@dataclass
class AccessList:
    """Agents are named by the source's ids for them, and containers by node id. None is what the source lacks."""

    account_id: str
    chats: dict[str, str] = field(default_factory=dict)
    """With the source's id for each."""
    policies: dict[str, SenderPolicy] = field(default_factory=dict)
    closed: set[str] = field(default_factory=set)
    """Containers that no agent is to serve or write to."""
    agents: list[ListedAgent] = field(default_factory=list)
    roles: list[ListedRole] = field(default_factory=list)
    wiring: list[Wiring] = field(default_factory=list)
    destinations: list[ListedDestination] = field(default_factory=list)
    sessions: list[ListedSession] = field(default_factory=list)
    needing_approval: list[tuple[str, str]] = field(default_factory=list)
    """From one agent to another."""

    def is_a_copy_of(self, other: "AccessList") -> bool:
        """Of the same system, at whatever time."""
        own, others = ({*each.chats.items(), *(agent.id for agent in each.agents)} for each in (self, other))
        return not own.isdisjoint(others)

    @property
    def rows(self) -> int:
        """Of the source's tables. Policies are part of their chats' rows."""
        return len(
            [*self.agents, *self.roles, *self.wiring, *self.destinations, *self.sessions, *self.needing_approval]
        )
