"""A message in the log."""

from resolvers.common import DateTime, Node
from resolvers.directory.types import Target, person_field, place_field
from resolvers.fields import doc, object_type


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
