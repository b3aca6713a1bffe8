"""Who is calling, and what they may do."""

from dataclasses import dataclass
from enum import StrEnum

from whoswhere.model.errors import Forbidden


@dataclass(frozen=True)
class Actor:
    id: str
    """A token's id, or a word such as `cli`."""
    address: str | None = None


COMMAND_LINE = Actor("cli")
A_PLATFORM = Actor("platform")


class Scope(StrEnum):
    READ = "read"
    INGEST = "ingest"
    IDENTITY = "identity"
    ADMIN = "admin"


@dataclass(frozen=True)
class Viewer:
    """Who is calling."""

    id: str
    name: str
    scopes: frozenset[Scope]
    person_id: str | None = None
    expires_at: int | None = None
    address: str | None = None

    @property
    def actor(self) -> Actor:
        return Actor(self.id, self.address)

    def may(self, *any_of: Scope) -> bool:
        return Scope.ADMIN in self.scopes or not self.scopes.isdisjoint(any_of)

    def require(self, *any_of: Scope) -> None:
        if not self.may(*any_of):
            raise Forbidden(f"This needs a token with the scope {' or '.join(any_of)}.")

    def require_unbound(self) -> None:
        if self.person_id:
            raise Forbidden("A token that is bound to a person cannot ask this.")


OPERATOR = Viewer(COMMAND_LINE.id, "the command line", frozenset({Scope.ADMIN}))
