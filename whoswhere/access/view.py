"""The directory as one viewer may see it. Every read on behalf of a caller goes through a View.

Queries name relations in braces, such as `{containers}`, and the view puts in what its viewer may see of each.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from whoswhere.db import Session
from whoswhere.db.engine import Row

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
    "tags": "tags",
    "merges": "merges",
}


class View(Session):
    def __init__(self, session: Session, relations: Mapping[str, str] = EVERYTHING, **params: Any) -> None:
        self.engine = session.engine
        self._session = session
        self._relations = relations
        self._params = params
        self.sees_everything = relations is EVERYTHING

    async def rows(self, sql: str, /, **params: Any) -> Sequence[Row]:
        return await self._session.rows(sql.format_map(self._relations), **self._params, **params)
