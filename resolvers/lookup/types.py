"""A message in the log."""

import strawberry

from resolvers.common import DateTime, Node, type_in
from resolvers.context import Info
from resolvers.directory.types import Target, person_field, place_field
from resolvers.fields import doc, level_field, object_type
from whoswhere.lookup import message_details, messages
from whoswhere.model import details

Messages = strawberry.Parent[list[messages.Message]]


@object_type
class Attachment:
    """A file that came with a message. Neither its contents nor a URL is kept."""

    name: str | None = doc("Untrusted. Null if it has none, as a photo may not.")
    media_type: str | None = doc("Such as image/png, where the platform says.")
    bytes: float | None = doc("Its size, where the platform says.")


@object_type
class Reaction:
    """One emoji on a message."""

    emoji: str = doc("Untrusted. The emoji or its name, as the platform gives it.")
    count: int = doc("How many have it on the message now.")


@object_type
class Message(Node):
    """One message. Messages are kept only where WHOSWHERE_KEEP_MESSAGES is set."""

    event_id: str = doc("The id of the event that brought it.")
    seq: int = doc("Counts up from 1 in its container's or thread's list, in order of arrival. Never reused.")
    sent_at: DateTime = doc("When it was sent.")
    text: str | None = doc("Untrusted. Null if it had none, or has been deleted.")
    edited_at: DateTime | None = doc("When it was last edited.")
    deleted_at: DateTime | None = doc("When it was deleted.")
    sender = person_field("Who sent it, if that is known.", optional=True)
    target = place_field(Target, "target_node", "The thread it is in, or else the container.")

    @level_field(type_in("lookup", "Message") | None)
    @staticmethod
    async def reply_to(parents: Messages, info: Info) -> list[messages.Message | None]:
        """The message that it answers, if that is in the log and the viewer may see it."""
        return await message_details.answered_by(info.context.view, [each.id for each in parents])

    @level_field(list[Reaction])
    @staticmethod
    async def reactions(parents: Messages, info: Info) -> list[list[details.EmojiCount]]:
        """Up to 100, commonest first. None once it is deleted."""
        return await message_details.reactions_to(info.context.view, [each.id for each in parents])

    @level_field(list[Attachment])
    @staticmethod
    async def attachments(parents: Messages, info: Info) -> list[list[details.Attachment]]:
        """Up to 100, in their order. None once it is deleted."""
        return await message_details.attachments_of(info.context.view, [each.id for each in parents])
