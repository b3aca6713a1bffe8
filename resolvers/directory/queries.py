"""Queries for places."""

from typing import Annotated, Any

from resolvers.common import connection
from resolvers.context import Info
from resolvers.directory.types import Account, Container, Space, Target, Thread
from resolvers.fields import arg, object_type, root_field
from resolvers.lists import (
    Filter,
    OrderBy,
    place_filter,
    sort_of,
)
from whoswhere.db.paging import Page, Window
from whoswhere.directory import places, records
from whoswhere.lookup import lists
from whoswhere.model import ids
from whoswhere.model.fields import DEFAULT_ACCOUNT

Platform = Annotated[str, arg("Such as slack or telegram, in any letter case.")]
AccountId = Annotated[str, arg("The bot or login that saw the place.")]
ContainerId = Annotated[str, arg("The platform's id of the conversation.")]


@object_type
class DirectoryQueries:
    """Queries for places."""

    @root_field(list[Account])
    async def accounts(self, info: Info) -> list[records.Account]:
        """Every bot or login that has reported a place, or has been synced."""
        return await places.accounts(info.context.view)

    @root_field(connection(Space))
    async def spaces(
        self, info: Info, window: Window, filter: Filter = None, order_by: OrderBy = None
    ) -> Page[records.Space]:
        """Workspaces and servers."""
        return await lists.of_places(place_filter(filter).spaces(), sort_of(order_by)).page(info.context.view, window)

    @root_field(connection(Container))
    async def containers(
        self, info: Info, window: Window, filter: Filter = None, order_by: OrderBy = None
    ) -> Page[records.Container]:
        """Channels, groups and DMs, in a space or not."""
        return await lists.of_places(place_filter(filter).containers(), sort_of(order_by)).page(
            info.context.view, window
        )

    @root_field(connection(Target))
    async def recent_targets(self, info: Info, window: Window, filter: Filter = None) -> Page[records.Target]:
        """Containers and threads together, latest message first."""
        return await place_filter(filter).targets().page(info.context.view, window)

    @root_field(Space | None)
    async def space(
        self,
        info: Info,
        *,
        platform: Platform,
        account_id: AccountId = DEFAULT_ACCOUNT,
        space_id: Annotated[str, arg("The platform's id of the space.")],
    ) -> Any:
        """One space, by the platform's id."""
        return await places.one(info.context.view, ids.space_node(platform.strip().lower(), account_id, space_id))

    @root_field(Container | None)
    async def container(
        self, info: Info, *, platform: Platform, account_id: AccountId = DEFAULT_ACCOUNT, container_id: ContainerId
    ) -> Any:
        """One container, by the platform's id."""
        view = info.context.view
        return await places.one(
            view, await places.container_node(view, platform.strip().lower(), account_id, container_id)
        )

    @root_field(Thread | None)
    async def thread(
        self,
        info: Info,
        *,
        platform: Platform,
        account_id: AccountId = DEFAULT_ACCOUNT,
        container_id: ContainerId,
        thread_id: Annotated[str, arg("The platform's id of the thread.")],
    ) -> Any:
        """One thread, by the platform's ids."""
        return await places.one(
            info.context.view, ids.thread_node(platform.strip().lower(), account_id, container_id, thread_id)
        )
