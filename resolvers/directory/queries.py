"""Queries for places."""

from typing import Annotated, Any

from resolvers.common import After, First, connection
from resolvers.context import Info
from resolvers.directory.types import Account, Container, PlaceFilter, Space, Target, Thread, place_filter
from resolvers.fields import arg, object_type, root_field
from whoswhere.db.paging import Page, Window
from whoswhere.directory import places, records
from whoswhere.model import ids
from whoswhere.model.fields import DEFAULT_ACCOUNT

Filter = Annotated[PlaceFilter | None, arg("Only the places that match.")]
Platform = Annotated[str, arg("Such as slack or telegram, in any letter case.")]
AccountId = Annotated[str, arg("The bot or login that saw the place.")]
ContainerId = Annotated[str, arg("The platform's id of the conversation.")]


@object_type
class DirectoryQueries:
    """Queries for places."""

    @root_field(list[Account])
    async def accounts(self, info: Info) -> list[records.Account]:
        """Every bot or login that has reported a place."""
        return await places.accounts(info.context.view)

    @root_field(connection(Space))
    async def spaces(
        self, info: Info, filter: Filter = None, first: First = 25, after: After = None
    ) -> Page[records.Space]:
        """Workspaces and servers, latest message first."""
        return await place_filter(filter).spaces().page(info.context.view, Window(first, after))

    @root_field(connection(Container))
    async def containers(
        self, info: Info, filter: Filter = None, first: First = 25, after: After = None
    ) -> Page[records.Container]:
        """Channels, groups and DMs, in a space or not, latest message first."""
        return await place_filter(filter).containers().page(info.context.view, Window(first, after))

    @root_field(connection(Target))
    async def recent_targets(
        self, info: Info, filter: Filter = None, first: First = 25, after: After = None
    ) -> Page[records.Target]:
        """Containers and threads together, latest message first."""
        return await place_filter(filter).targets().page(info.context.view, Window(first, after))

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
