"""The view of a token that is bound to a person."""

import asyncio
from collections.abc import Sequence
from typing import Any

from whoswhere.access.bound_relations import Shape, relations
from whoswhere.access.sight import Sight, sight_of
from whoswhere.db import Session
from whoswhere.db.engine import Row
from whoswhere.db.view import View


class BoundView(View):
    """What the person may see is read once, when first needed. So one of these lasts one operation."""

    def __init__(self, session: Session, person_id: str) -> None:
        super().__init__(session)
        self.sees_everything = False
        self._person_id = person_id
        self._sight: Sight | None = None
        self._looking = asyncio.Lock()

    async def sight(self) -> Sight:
        async with self._looking:
            if not self._sight:
                self._sight = await sight_of(self._session, self._person_id)
        return self._sight

    async def is_small(self) -> bool:
        sight = await self.sight()
        return sight.containers is not None and not sight.misses_nothing

    def is_own(self, node: str) -> bool:
        return bool(self._sight and node in self._sight.own)

    async def rows(self, sql: str, /, **params: Any) -> Sequence[Row]:
        sight = self._sight or await self.sight()
        seen = relations(Shape.of(sight)).put_in(sql)
        return await self._session.rows(seen, viewer=self._person_id, **sight.params, **params)
