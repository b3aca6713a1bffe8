"""Merge suggestions, and the values that must not make them."""

from typing import Annotated

import strawberry

from resolvers.common import DateTime, Node, Payload, connection
from resolvers.context import Info
from resolvers.fields import ADMIN, arg, doc, level_field, mutation, object_type, root_field
from resolvers.people.people import Force, MergePayload
from resolvers.people.types import Person
from whoswhere.db.paging import Page, Window
from whoswhere.logs.audit import Action
from whoswhere.people import likeness, people, suggestions
from whoswhere.workflows import regrouping

SuggestionId = Annotated[strawberry.ID, arg("The suggestion's id.")]
Value = Annotated[str, arg("An e-mail address, a phone number or a name.")]

_CHUNKS_WHILE_WAITING = 10  # the server's housekeeping does the rest


@object_type
class MergeSuggestion(Node):
    """Two people who may be one."""

    confidence: float = doc("From 0 to 1, for ranking. A name alone stays under 0.4.")
    reasons: list[str] = doc("What they have in common.")

    @level_field(list[Person], ADMIN)
    @staticmethod
    async def people(
        parents: strawberry.Parent[list[suggestions.MergeSuggestion]], info: Info
    ) -> list[list[people.Person]]:
        """The two people."""
        both = [person_id for each in parents for person_id in (each.one_person_id, each.other_person_id)]
        found = await people.by_id(info.context.view, both)
        return [list(filter(None, found[start : start + 2])) for start in range(0, len(found), 2)]


@object_type
class BlockedValue:
    """An address, number or name that suggests no merge."""

    value: str = doc("As it was given.")
    blocked_at: DateTime = doc("When it was blocked.")


@object_type
class SuggestionQueries:
    """Reading suggestions."""

    @root_field(connection(MergeSuggestion), ADMIN)
    async def merge_suggestions(self, info: Info, window: Window) -> Page[suggestions.MergeSuggestion]:
        """People who may be one, likeliest first. After a large import the list takes some minutes to fill."""
        await likeness.catch_up(info.context.db, _CHUNKS_WHILE_WAITING)
        return await suggestions.OPEN.page(info.context.view, window)

    @root_field(connection(BlockedValue), ADMIN)
    async def blocked_values(self, info: Info, window: Window) -> Page[suggestions.BlockedValue]:
        """The values that suggest no merge, newest first."""
        return await suggestions.BLOCKED_VALUES.page(info.context.view, window)


@object_type
class SuggestionMutations:
    """Deciding suggestions."""

    @mutation(MergePayload, Action.MERGE)
    async def accept_suggestion(
        self,
        info: Info,
        suggestion: SuggestionId,
        into: Annotated[strawberry.ID | None, arg("The survivor. Default: the verified one, else the busier.")] = None,
        force: Force = False,
    ) -> MergePayload:
        """Merge the two people of a suggestion."""
        return MergePayload(
            merge=await regrouping.accept_suggestion(info.context.db, info.context.actor, suggestion, into, force)
        )

    @mutation(Payload, Action.DISMISS_SUGGESTION)
    async def dismiss_suggestion(self, info: Info, suggestion: SuggestionId) -> Payload:
        """Say that they are two people. They are not suggested again."""
        await suggestions.dismiss(info.context.db, info.context.actor, suggestion)
        return Payload()

    @mutation(Payload, Action.UPDATE_BLOCKLIST)
    async def block_value(self, info: Info, value: Value) -> Payload:
        """Stop a value that strangers share, such as an office's number, from suggesting merges."""
        await suggestions.set_blocked(info.context.db, info.context.actor, value, blocked=True)
        return Payload()

    @mutation(Payload, Action.UPDATE_BLOCKLIST)
    async def unblock_value(self, info: Info, value: Value) -> Payload:
        """Let a blocked value suggest merges again."""
        await suggestions.set_blocked(info.context.db, info.context.actor, value, blocked=False)
        return Payload()
