"""What resolvers are given. A Context lasts one operation, or one delivery of a subscription."""

from collections.abc import Awaitable, Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import strawberry
from strawberry.dataloader import DataLoader

from whoswhere.access.bound_view import BoundView
from whoswhere.access.tokens import Token, presented
from whoswhere.db import Database
from whoswhere.db.view import View
from whoswhere.model.errors import LimitExceeded
from whoswhere.model.viewer import Viewer
from whoswhere.people.verification import Verifier
from whoswhere.workflows.followers import Hub
from whoswhere.workflows.ingest import Ingestor

MAX_OBJECTS = 50_000


@dataclass
class Services:
    """The parts of the engine that last as long as the process."""

    db: Database
    ingestor: Ingestor
    verifier: Verifier
    hub: Hub
    approval_life: int
    max_hops: int

    @cached_property
    def tokens(self) -> DataLoader[str, Token | None]:
        """By secret. Requests that arrive together share a read, and nothing is kept, so revocation is immediate."""
        return DataLoader(partial(presented, self.db), cache=False)


class Context:
    def __init__(self, services: Services, viewer: Viewer) -> None:
        self.services = services
        self.db = services.db
        self.viewer = viewer
        self.actor = viewer.actor
        self.view = BoundView(services.db, viewer.person_id) if viewer.person_id else View(services.db)
        self.objects = 0
        self.feed_cursor = ""
        self._loaders: dict[Hashable, DataLoader[Any, Any]] = {}

    def loader(self, key: Hashable, load: Callable[[list[Any]], Awaitable[Sequence[Any]]]) -> DataLoader[Any, Any]:
        """Loaders batch and do not cache, so a mutation never reads what an earlier one left behind."""
        if key not in self._loaders:
            self._loaders[key] = DataLoader(load, cache=False)
        return self._loaders[key]

    def count_objects(self, count: int = 0) -> None:
        self.objects += count
        if self.objects > MAX_OBJECTS:
            raise LimitExceeded(f"The answer holds more than {MAX_OBJECTS:,} objects. Ask for smaller pages.")


Info = strawberry.Info[Context, None]
