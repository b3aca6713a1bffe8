"""Finding things by name, and searching and correcting messages."""

from typing import Annotated

import strawberry

from resolvers.common import First, Node, Payload, connection
from resolvers.context import Info
from resolvers.directory.types import Address
from resolvers.fields import arg, doc, input_type, mutation, object_type, root_field
from resolvers.lists import Filter, by_contact, place_filter
from resolvers.lookup.types import Message
from whoswhere.db.paging import Page, Window
from whoswhere.db.view import View
from whoswhere.directory import places
from whoswhere.logs.audit import Action
from whoswhere.lookup import hits, messages, reach, resolve, search
from whoswhere.lookup.aliases import set_aliases
from whoswhere.model.errors import Invalid, NotFound
from whoswhere.model.fields import DEFAULT_ACCOUNT
from whoswhere.model.viewer import Scope

Text = Annotated[str, arg("Plain text: no character in it is an operator or a wildcard.")]


@object_type
class SearchHit:
    """Something whose name matches."""

    node: Node = doc("A Space, Container, Thread or Person.")
    matched_name: str = doc("The name that matched.")
    is_former_name: bool = doc("Whether it no longer has that name.")


@object_type
class Resolution:
    """What a name or address stands for."""

    match: Node | None = doc("Set only where one candidate alone is best, on an exact name or id.")
    candidates: list[SearchHit] = doc("Up to 25, best first.")


strawberry.enum(
    reach.ReachProblem,
    description="Nothing has exactly that name; several things have; or what has it cannot be sent to.",
)


@object_type
class Reach:
    """An address, or a problem."""

    address: Address | None = doc("Set unless there is a problem.")
    problem: reach.ReachProblem | None = doc("Why there is no address.")
    candidates: list[SearchHit] = doc("Up to 25, best first.")


@object_type
class AliasMutations:
    """Naming things."""

    @mutation(Payload, Action.SET_ALIASES)
    async def set_aliases(
        self,
        info: Info,
        node: Annotated[strawberry.ID, arg("A space, container, thread or person.")],
        aliases: Annotated[list[str], arg("Up to 50, in place of those it has. Each is unique, in any letter case.")],
    ) -> Payload:
        """Give something names that beat every other match."""
        await set_aliases(info.context.db, info.context.actor, node, aliases)
        return Payload()


@object_type
class LookUpQueries:
    """Finding things."""

    @root_field(list[SearchHit])
    async def search(self, info: Info, text: Text, filter: Filter = None, first: First = 25) -> list[hits.SearchHit]:
        """Places and people by any name, handle or alias, ignoring case and accents. Exact matches come first, then
        prefixes, then words within a name; current names before former ones; then the most recently active. With the
        identity scope, also by a whole e-mail address or phone number."""
        return await search.search(
            info.context.view, text, search.among(place_filter(filter)), Window(first).size, by_contact(info)
        )

    @root_field(Resolution)
    async def resolve(self, info: Info, text: Text, filter: Filter = None) -> resolve.Resolution:
        """What #ops, @ada, Acme/ops, a former name or platform:id means. A conversation that has moved gives where
        it went."""
        return await resolve.resolve(info.context.view, text, search.among(place_filter(filter)), by_contact(info))

    @root_field(Reach)
    async def reach(self, info: Info, to: Text, filter: Filter = None) -> reach.Reach:
        """Where to send, for anything that resolve takes: one address, or the reason that there is none."""
        return await reach.reach(info.context.view, to, place_filter(filter), by_contact(info))

    @root_field(connection(Message))
    async def search_messages(self, info: Info, window: Window, text: Text) -> Page[messages.Message]:
        """Messages that hold every word, in any English form, last to arrive first."""
        return await messages.matching(info.context.view, text).page(info.context.view, window)


@input_type
class MessageRef:
    """A message, named as its event named it."""

    platform: str = doc("Such as slack or telegram, in any letter case.")
    account_id: str = doc("The bot or login that saw it.", default=DEFAULT_ACCOUNT)
    container_id: str = doc("The platform's id of the conversation.")
    event_id: str = doc("The id of the event that brought it.")


@object_type
class MessagePayload(Payload):
    """The result of changing a message."""

    message: messages.Message | None = doc("The message as it now is.", graphql_type=Message | None, default=None)


ById = Annotated[strawberry.ID | None, arg("The message's node id. Give this or ref.")]
ByRef = Annotated[MessageRef | None, arg("The message, by the platform's ids.")]


async def _change(info: Info, node: str | None, ref: MessageRef | None, text: str | None) -> MessagePayload:
    if (node is None) == (ref is None):
        raise Invalid("Give either message or ref.", "message")
    if ref:
        platform, view = ref.platform.strip().lower(), View(info.context.db)
        account_id = info.context.viewer.account_for(platform, ref.account_id)
        stored = await places.one(view, await places.container_node(view, platform, account_id, ref.container_id))
        node = messages.message_node(platform, account_id, (stored or ref).container_id, ref.event_id)
    if info.context.viewer.account and not await messages.MESSAGES.by_id(info.context.view, [node or ""]):
        raise NotFound("message in the log", "message")
    return MessagePayload(message=await messages.change(info.context.db, info.context.actor, node or "", text))


@object_type
class MessageMutations:
    """Correcting the message log."""

    @mutation(MessagePayload, Action.EDIT_MESSAGE, [Scope.INGEST], minds_accounts=True)
    async def edit_message(
        self, info: Info, text: Annotated[str, arg("The new text.")], message: ById = None, ref: ByRef = None
    ) -> MessagePayload:
        """Replace a message's text."""
        return await _change(info, message, ref, text)

    @mutation(MessagePayload, Action.DELETE_MESSAGE, [Scope.INGEST], minds_accounts=True)
    async def delete_message(self, info: Info, message: ById = None, ref: ByRef = None) -> MessagePayload:
        """Remove a message's text for good. It keeps its place in the list."""
        return await _change(info, message, ref, None)
