"""The words of access: roles and policies, and the list of them that an import can carry."""

from dataclasses import dataclass, field
from enum import StrEnum

from whoswhere.model.senders import IdentityRef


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


@dataclass
class AccessList:
    """Agents are named by name, and containers by node id."""

    agents: list[str] = field(default_factory=list)
    roles: list[tuple[IdentityRef, Role, str | None]] = field(default_factory=list)
    policies: dict[str, SenderPolicy] = field(default_factory=dict)
    served: list[tuple[str, str]] = field(default_factory=list)
    destinations: list[tuple[str, str, str]] = field(default_factory=list)
