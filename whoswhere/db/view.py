"""The directory as one viewer may see it. Every read on behalf of a caller goes through a View.

Queries name relations in braces, such as `{containers}`, and the view puts in what its viewer may see of each.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from whoswhere.db.engine import Row
from whoswhere.db.session import Session

EVERYTHING = {
    "accounts": "accounts",
    "spaces": "delivery_spaces",
    "containers": "delivery_containers",
    "threads": "delivery_threads",
    "space_names": "delivery_space_names",
    "container_names": "delivery_container_names",
    "thread_names": "delivery_thread_names",
    "participants": "delivery_container_participants",
    "membership": "delivery_membership_events",
    "contacts": "contacts",
    "contact_names": "contact_names",
    "people": "people",
    "changes": "changes",
    "agents": "agents",
    "messages": "messages",
    "tags": "tags",
    "merges": "merges",
}


class View(Session):
    """The whole directory. `access.bound_view.BoundView` is a person's part of it."""

    def __init__(self, session: Session) -> None:
        self.engine = session.engine
        self.sees_everything = True
        self._session = session
        self._relations: Mapping[str, str] = EVERYTHING
        self._params: Mapping[str, Any] = {}

    def is_own(self, node: str) -> bool:
        """Whether the viewer may see what is private to a person or identity that has been read through this view."""
        return True

    async def rows(self, sql: str, /, **params: Any) -> Sequence[Row]:
        return await self._session.rows(sql.format_map(self._relations), **self._params, **params)
