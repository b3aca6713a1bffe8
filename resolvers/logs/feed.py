"""The feed: its cursor, its pages, and its subscriptions."""

from collections.abc import AsyncGenerator, Awaitable, Callable, Hashable
from functools import partial
from typing import Annotated, Any

import strawberry

from resolvers.common import DateTime, Node, connection
from resolvers.context import Context, Info, Overtaken
from resolvers.directory.types import Target, node_ids
from resolvers.fields import arg, doc, level_field, object_type, root_field, subscription
from resolvers.lists import Filter, place_filter
from resolvers.nodes import load_nodes, node_field
from resolvers.people.types import Merge, Person
from whoswhere.db.paging import Page, Window
from whoswhere.db.view import View
from whoswhere.directory import participants, places
from whoswhere.logs import feed
from whoswhere.logs.feed import ChangeKind
from whoswhere.model.events import MembershipAction
from whoswhere.model.viewer import Scope
from whoswhere.people import people, storage_keys
from whoswhere.workflows import target_lists

strawberry.enum(
    ChangeKind,
    description="TARGET_UPDATED: a target is new to the viewer, or its name, kind, space or lastMessageAt changed. "
    "RENAMED: a place or identity that had a name has another. "
    "TARGET_REMOVED: a target is gone, or has left the sight of a token that is bound to a person. "
    "IMPORT_UNDONE, PLACE_FORGOTTEN and REBUILT follow the changes that they made. REBUILT has no subject. "
    "RUN_UPDATED: a run is new, or its status changed.",
)

From = Annotated[str | None, arg("A feedCursor, or the cursor of the last change received. Default: start now.")]
Runs = AsyncGenerator[list[Any], None]
"""Events come in runs, so that a busy server wakes each subscriber once for several. `streams` answers each."""
Changes = strawberry.Parent[list[feed.Change]]
TargetChanges = strawberry.Parent[list[target_lists.TargetChange]]


@object_type
class TargetUpdate:
    """A target is new to the viewer, or its name, kind, space or lastMessageAt changed."""

    cursor: str = doc("Subscribe after it to go on from here.")

    @level_field(Target)
    @staticmethod
    async def target(parents: TargetChanges, info: Info) -> list[Any]:
        """The target as it is now."""
        found = await places.by_id(info.context.view, node_ids(parents))
        if None in found:
            raise Overtaken
        return found


@object_type
class TargetChange:
    """A target entered or changed in the viewer's list. With no target, it left that list."""

    cursor: str = doc("Subscribe after it to go on from here.")
    id: strawberry.ID = doc("The target's node id.")

    @level_field(Target | None)
    @staticmethod
    async def target(parents: TargetChanges, info: Info) -> list[Any]:
        """The target as it is now. Null if it is gone, out of sight, or no longer matches the filter."""
        listed = await parents[0].wanted.targets().by_id(info.context.view, node_ids(parents))
        return [listed.get(change.id) for change in parents]


@object_type
class IdentityMove:
    """An identity changed person or storage key. A host that keeps files by storage key should move them."""

    identity: strawberry.ID = doc("The identity's node id.")
    person_before: strawberry.ID = doc("Whose it was.")
    person_after: strawberry.ID | None = doc("Whose it became. Null if it was erased.")
    storage_key_before: str | None = doc("Null if that was its anonymousId and it has since been erased.")
    storage_key_after: str | None = doc("Null likewise, or if this change erased it.")
    anonymous_id_sha256: str = doc("In hex. It finds an erased identity's folder, whose name is no longer kept.")


@object_type
class Change:
    """Something that changed in the directory."""

    cursor: str = doc("Subscribe or page after it to go on from here.")
    kind: ChangeKind = doc("What happened.")
    occurred_at: DateTime = doc("When the directory learned of it.")
    subject: strawberry.ID = doc("The node's id, which is given even if the node is gone.")
    action: MembershipAction | None = doc("For MEMBERSHIP_CHANGED: what happened to the member.")

    node = node_field(Node | None, "node_id", "What changed, as it is now. Null if it has been erased.")

    @level_field(Person | None)
    @staticmethod
    async def member(parents: Changes, info: Info) -> list[people.Person | None]:
        """For MEMBERSHIP_CHANGED: who joined or left."""
        entities = [(change.detail("entity") or "", change.detail("platform")) for change in parents]
        return await people.by_id(info.context.view, await participants.owners_of(info.context.view, entities))

    @level_field(Merge | None)
    @staticmethod
    async def merge(parents: Changes, info: Info) -> list[Any]:
        """For PEOPLE_MERGED and MERGE_UNDONE: the merge."""
        return await load_nodes(info.context, [change.detail("merge") for change in parents])

    @level_field(list[IdentityMove])
    @staticmethod
    async def moves(parents: Changes, info: Info) -> list[list[storage_keys.Move]]:
        """For changes to people: each identity that moved. A move is reported by one change only."""
        return await storage_keys.moves_in(info.context.view, parents)


@object_type
class FeedQueries:
    """Reading the feed without subscribing."""

    @root_field(str)
    async def feed_cursor(self, info: Info) -> str:
        """The end of the change feed, taken before anything else in the request is read."""
        return info.context.feed_cursor

    @root_field(connection(Change))
    async def changes(self, info: Info, window: Window) -> Page[feed.Change]:
        """Changes, oldest first. after also takes a feedCursor. Without it they start from the oldest that is kept."""
        return await feed.page(info.context.view, window)


@object_type
class Subscription:
    """Over a WebSocket (graphql-transport-ws) or server-sent events. Nothing after a cursor is lost."""

    @subscription(TargetChange)
    async def target_changes(self, info: Info, filter: Filter = None, after: From = None) -> Runs:
        """All that keeps a list from recentTargets equal to a fresh one: what enters it, changes in it, or leaves."""
        wanted = place_filter(filter)
        return _follow(info.context, after, ("list", wanted), partial(target_lists.changes, wanted))

    @subscription(TargetUpdate)
    async def recent_targets(self, info: Info, filter: Filter = None, after: From = None) -> Runs:
        """Each target that is new to the viewer, renamed or written in. targetChanges also tells what leaves."""
        wanted = place_filter(filter)
        return _follow(info.context, after, ("updates", wanted), partial(target_lists.updates, wanted))

    @subscription(Change)
    async def changes(self, info: Info, after: From = None) -> Runs:
        """Every change."""
        return _follow(info.context, after, "changes", feed.shown)


Select = Callable[[View, list[feed.Change]], Awaitable[list[Any]]]


def _follow(context: Context, after: str | None, key: Hashable, select: Select) -> Runs:
    services, viewer = context.services, context.viewer
    viewer.require(Scope.READ)

    async def selected(changes: list[feed.Change]) -> list[Any]:
        return await select(Context(services, viewer).view, changes)

    return services.hub.follow(viewer, after, (key, viewer.sight_key), selected)
