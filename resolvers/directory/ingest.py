"""The mutation that takes events."""

from typing import Annotated, Any

import strawberry

from resolvers.common import JSON, DateTime, Payload, UserError
from resolvers.context import Info
from resolvers.fields import arg, doc, input_type, object_type, root_field
from whoswhere.model.errors import Refusal
from whoswhere.model.events import ContainerKind, EventKind, PlaceStatus
from whoswhere.model.fields import DEFAULT_ACCOUNT
from whoswhere.model.viewer import Scope
from whoswhere.platforms.validation import parse_event

strawberry.enum(
    EventKind,
    description="A MESSAGE is counted. An OBSERVATION only reports names, profiles, a move, or that someone is a "
    "member. A REACTION or REACTION_REMOVED is an observation that also puts an emoji on a message, or takes it off. "
    "In the other kinds the sender is the member concerned, and not whoever acted.",
)


def _optional(description: str) -> Any:
    return doc(description, default=None)


@input_type
class AttachmentInput:
    """A file that came with a message. Neither its contents nor a URL is kept."""

    name: str | None = _optional("The file's name. It is cut at 255 characters.")
    media_type: str | None = _optional("Such as image/png.")
    bytes: float | None = _optional("Its size, as a whole number.")


@input_type
class EventInput:
    """Something that happened on a platform. A field that is absent or blank clears nothing."""

    event_id: str = doc("Unique within the container. An event that is sent again is counted once.")
    timestamp: DateTime = doc("When it happened. At most a day ahead.")
    kind: EventKind = doc("What happened.", default=EventKind.MESSAGE)
    platform: str = doc("Such as slack or telegram, in any letter case.")
    account_id: str = doc("The bot or login that saw it.", default=DEFAULT_ACCOUNT)
    space_id: str | None = _optional("The platform's id of the workspace or server.")
    space_name: str | None = _optional("Its name at the time.")
    space_metadata: JSON | None = _optional("Anything else about the space, up to 16 KB.")
    space_status: PlaceStatus | None = _optional("Whether the space is alive. Never MOVED.")
    container_id: str | None = _optional(
        "The platform's id of the conversation. Only an observation, or an event about a user group, may lack it."
    )
    container_kind: ContainerKind | None = _optional("Required with containerId.")
    container_name: str | None = _optional("The conversation's name at the time.")
    container_metadata: JSON | None = _optional("Anything else about the conversation, up to 16 KB.")
    container_status: PlaceStatus | None = _optional("Whether the conversation is alive. Never MOVED.")
    container_is_private: bool | None = _optional("Whether it is closed to those who are not in it.")
    container_topic: str | None = _optional("What it is about, as its members have set.")
    moved_to_container_id: str | None = _optional("The id that the platform has moved the conversation to.")
    thread_id: str | None = _optional("The platform's id of the thread.")
    thread_name: str | None = _optional("Its name at the time.")
    thread_metadata: JSON | None = _optional("Anything else about the thread, up to 16 KB.")
    thread_is_private: bool | None = _optional("Whether the thread is closed to the container's other members.")
    thread_status: PlaceStatus | None = _optional("Whether the thread is alive. Never MOVED.")
    group_id: str | None = _optional(
        "The platform's id of a user group or role. With no container, an observation, join or leave is about that."
    )
    group_name: str | None = _optional("Its name at the time.")
    group_handle: str | None = _optional("What it is mentioned by, with or without its @.")
    group_status: PlaceStatus | None = _optional("Whether the user group is in use. Never MOVED.")
    sender_id: str | None = _optional("The platform's id of the sender. A placeholder such as unknown is nobody.")
    sender_name: str | None = _optional("Their name at the time.")
    avatar_url: str | None = _optional("Their picture at the time.")
    sender_email: str | None = _optional("The address that the platform reports. It merges nobody.")
    sender_phone: str | None = _optional("The number that the platform reports. It merges nobody.")
    sender_is_bot: bool | None = _optional("Whether the sender is a bot.")
    sender_handle: str | None = _optional("The name that the platform knows them by, with or without its @.")
    sender_other_names: list[str] | None = _optional("Up to 20 more names to find them by, such as a real name.")
    sender_is_self: bool | None = _optional("The sender is this account's own bot or login.")
    sender_is_active: bool | None = _optional("False for a user whom the platform has deactivated.")
    sender_is_guest: bool | None = _optional("True for someone from another workspace, who is no member of this one.")
    sender_other_ids: list[str] | None = _optional("Up to 20 other ids that the platform itself says are this sender.")
    content: str | None = _optional("The text. Dropped unless the message log is on.")
    reply_to_event_id: str | None = _optional("The message that this replies or reacts to, in the same container.")
    emoji: str | None = _optional("Of a reaction: an emoji or its name, of up to 100 characters.")
    attachments: list[AttachmentInput] | None = _optional("Up to 100. Dropped unless the message log is on.")

    def __post_init__(self) -> None:
        """So that `vars` gives a record as a file has it."""
        vars(self)["attachments"] = [vars(each) for each in self.attachments or ()] or None


@object_type
class IngestPayload(Payload):
    """What became of a batch of events."""

    accepted: int = doc("How many were new. They are on disk.")
    duplicates: int = doc("How many had been seen before.")
    rejected: int = doc("How many were refused.")


@object_type
class IngestMutations:
    """Taking events."""

    @root_field(IngestPayload, [Scope.INGEST])
    async def ingest_events(
        self, info: Info, events: Annotated[list[EventInput], arg("Up to 1,000, in any order.")]
    ) -> IngestPayload:
        """Store events. A bad one is refused alone, and the rest are stored."""
        valid = []
        refusals = []
        for position, event in enumerate(events):
            try:
                valid.append(info.context.viewer.filing(parse_event(vars(event), is_typed=True)))
            except Refusal as error:
                refusals.append(UserError.of(error, "events", str(position)))
        stored = await info.context.services.ingestor.ingest(valid)
        return IngestPayload(
            accepted=stored.accepted, duplicates=stored.duplicates, rejected=len(refusals), user_errors=refusals
        )
