"""Fetching anything by its node id."""

from collections.abc import Awaitable, Callable, Sequence
from typing import Annotated, Any

import strawberry

from resolvers.common import Node
from resolvers.context import Context, Info
from resolvers.fields import ADMIN, READ, arg, level_field, object_type, root_field
from whoswhere.access import approvals, grants
from whoswhere.agents import agents, runs
from whoswhere.db.paging import MAX_PAGE, Listing
from whoswhere.db.view import View
from whoswhere.directory import groups, places
from whoswhere.logs import imports
from whoswhere.lookup import messages
from whoswhere.model.errors import Invalid, LimitExceeded
from whoswhere.model.ids import Prefix
from whoswhere.model.viewer import Scope
from whoswhere.people import identities, merges, people, suggestions

Load = Callable[[View, Sequence[str]], Awaitable[Sequence[Any]]]


def _from(listing: Callable[[], Listing[Any]]) -> Load:
    async def load(view: View, nodes: Sequence[str]) -> list[Any]:
        found = await listing().by_id(view, nodes)
        return [found.get(node) for node in nodes]

    return load


_KINDS: dict[str, tuple[Load, Sequence[Scope]]] = {
    Prefix.SPACE: (places.by_id, READ),
    Prefix.CONTAINER: (places.by_id, READ),
    Prefix.THREAD: (places.by_id, READ),
    Prefix.IDENTITY: (_from(identities.listing), [Scope.READ, Scope.IDENTITY]),
    Prefix.GROUP: (_from(lambda: groups.GROUPS), READ),
    Prefix.PERSON: (people.by_id, READ),
    Prefix.MERGE: (_from(lambda: merges.MERGES), READ),
    Prefix.SUGGESTION: (_from(lambda: suggestions.SUGGESTIONS), ADMIN),
    Prefix.MESSAGE: (_from(lambda: messages.MESSAGES), READ),
    Prefix.GRANT: (_from(lambda: grants.GRANTS), ADMIN),
    Prefix.APPROVAL: (_from(lambda: approvals.in_sight(approvals.listing())), [Scope.IDENTITY]),
    Prefix.IMPORT: (_from(lambda: imports.IMPORTS), ADMIN),
    Prefix.RUN: (_from(lambda: runs.RUNS), READ),
    Prefix.AGENT: (_from(lambda: agents.VISIBLE), READ),
}


async def load_nodes(context: Context, nodes: Sequence[str | None]) -> list[Any]:
    """None for whatever does not exist, or is not the caller's to see."""
    found: dict[str | None, Any] = {}
    for prefix, (load, scopes) in _KINDS.items():
        wanted = [node for node in nodes if node and node.startswith(prefix)]
        if wanted and context.viewer.may(*scopes):
            found.update(zip(wanted, await load(context.view, wanted), strict=True))
    return [found.get(node) for node in nodes]


def node_field(graphql_type: Any, attribute: str, description: str, scopes: Sequence[Scope] = READ) -> Any:
    """The node whose id is a record's `attribute`."""

    async def node(parents: strawberry.Parent[list[Any]], info: Info) -> list[Any]:
        return await load_nodes(info.context, [getattr(parent, attribute) for parent in parents])

    node.__doc__ = description
    return level_field(graphql_type, scopes)(node)


@object_type
class NodeQueries:
    """Fetching by node id."""

    @root_field(Node | None)
    async def node(self, info: Info, id: Annotated[strawberry.ID, arg("The id field of any Node.")]) -> Any:
        """Anything that has an id. Null if there is no such thing."""
        if not id.startswith(tuple(Prefix)):
            raise Invalid("id is not a node id. Those start with a prefix, such as con_ or per_.", "id")
        return (await load_nodes(info.context, [id]))[0]

    @root_field(list[Node | None])
    async def nodes(self, info: Info, ids: Annotated[list[strawberry.ID], arg("Up to 100.")]) -> list[Any]:
        """Several things by their ids, in that order. Null for each that there is not."""
        if len(ids) > MAX_PAGE:
            raise LimitExceeded(f"nodes takes at most {MAX_PAGE} ids.")
        return await load_nodes(info.context, ids)
