"""Spaces, containers, threads, and who is in them."""

from collections.abc import Sequence
from typing import Any

import strawberry

from resolvers.common import JSON, DateTime, Node, connection, type_in
from resolvers.context import Info
from resolvers.directory.history import activity_field, name_at_field, name_periods_field
from resolvers.fields import ANY_SCOPE, READ, doc, interface, level_field, object_type
from resolvers.lists import (
    Filter,
    OfParticipants,
    OfPeople,
    OrderBy,
    participant_filter,
    person_filter,
    place_filter,
    sort_of,
)
from whoswhere.access import policies
from whoswhere.db.paging import Page, Window
from whoswhere.directory import activity, groups, participants, places, records, statuses
from whoswhere.lookup import addresses, aliases, labels, links, lists, messages
from whoswhere.model.access import SenderPolicy
from whoswhere.model.events import ContainerKind, MembershipAction, ParticipantState, PlaceStatus
from whoswhere.model.viewer import Scope
from whoswhere.people import identities, listing, people

strawberry.enum(MembershipAction, description="What happened to a member. KICK and UNBAN leave them LEFT.")

strawberry.enum(
    SenderPolicy,
    description="For senders with no sufficient role: STRICT denies, REQUEST_APPROVAL asks, PUBLIC lets them write.",
)

PersonRef = type_in("people", "Person")
TargetRef = type_in("directory", "Target")
ContainerRef = type_in("directory", "Container")
ThreadRef = type_in("directory", "Thread")


def person_field(
    description: str, attribute: str = "person_id", scopes: Sequence[Scope] = READ, optional: bool = False
) -> Any:
    """The person whose id is a record's `attribute`, or whoever they have been merged into."""

    async def person(parents: strawberry.Parent[list[Any]], info: Info) -> list[people.Person | None]:
        return await people.by_id(info.context.view, [getattr(parent, attribute) or "" for parent in parents])

    person.__doc__ = description
    return level_field(PersonRef | None if optional else PersonRef, scopes)(person)


def place_field(graphql_type: Any, attribute: str, description: str, scopes: Sequence[Scope] = READ) -> Any:
    """The place whose node id is a record's `attribute`."""

    async def place(parents: strawberry.Parent[list[Any]], info: Info) -> list[Any]:
        return await places.by_id(info.context.view, [getattr(parent, attribute) or "" for parent in parents])

    place.__doc__ = description
    return level_field(graphql_type, scopes)(place)


def aliases_field() -> Any:
    async def listed(parents: strawberry.Parent[list[Any]], info: Info) -> list[list[str]]:
        """The names that an admin has given it to be found by."""
        return await aliases.of(info.context.view, node_ids(parents))

    return level_field(list[str])(listed)


@object_type
class Account:
    """One bot or login on a platform. Each has its own directory."""

    platform: str = doc("In lower case, such as slack.")
    account_id: str = doc("Chosen by whoever sends the events. It is default if they do not say.")
    synced_at: DateTime | None = doc("When the last sync that ran to its end began. A person's token is not told.")
    sync_problem: str | None = doc("What the latest sync could not read, and how to mend that. Null if all was well.")

    @level_field(list[type_in("people", "Identity")])  # type: ignore[misc]
    @staticmethod
    async def selves(parents: strawberry.Parent[list[records.Account]], info: Info) -> list[list[identities.Identity]]:
        """The identities that are this account's own, once they have been seen."""
        return await identities.selves_of(info.context.view, [(each.platform, each.account_id) for each in parents])


@object_type
class NameRecord:
    """A name that something has had."""

    name: str = doc("Untrusted display text.")
    first_seen: DateTime = doc("The first event that gave this name.")
    last_seen: DateTime = doc("The last event that gave this name.")


@object_type
class Totals:
    """Fields that places, participants and identities share."""

    first_seen: DateTime = doc("The time of the earliest event of any kind.")
    last_seen: DateTime = doc("The time of the latest event of any kind.")
    last_message_at: DateTime | None = doc("The time of the latest message, if there has been one.")
    message_count: int = doc("How many messages have been counted.")


@object_type
class Participant(Totals):
    """One person in one container or thread."""

    name: str | None = doc("The name last used here, such as a Discord nickname, or else their own.")
    avatar_url: str | None = doc("The picture last used here. Untrusted.")
    state: ParticipantState = doc("Whether they are still here.")
    target = place_field(TargetRef, "target_node", "Where they are.")

    @level_field(PersonRef)
    @staticmethod
    async def person(parents: strawberry.Parent[list[records.Participant]], info: Info) -> list[people.Person | None]:
        """Who it is."""
        return await people.by_id(info.context.view, await participants.person_ids(info.context.view, parents))


@object_type
class MembershipEvent:
    """Someone joined, left, or was invited or removed."""

    action: MembershipAction = doc("What happened.")
    occurred_at: DateTime = doc("When it happened.")
    person = person_field("The member concerned, and not whoever acted.")


@object_type
class Address:
    """All that a bot needs in order to send. With no containerId, it opens a DM with senderId."""

    platform: str = doc("In lower case, such as slack.")
    account_id: str = doc("The bot or login to send as.")
    space_id: str | None = doc("The platform's id of the workspace or server.")
    container_id: str | None = doc("The platform's id of the conversation.")
    thread_id: str | None = doc("The platform's id of the thread.")
    sender_id: str | None = doc("The platform's id of the person, in an address of theirs.")
    mention: str | None = doc("How to mention the person or the place in a message.")
    target: Any = doc("The container or thread, if it has been seen.", graphql_type=TargetRef | None)


@interface
class Place(Totals, Node):
    """A space, container or thread."""

    platform: str = doc("In lower case, such as slack.")
    account_id: str = doc("The bot or login that saw this place.")
    name: str | None = doc("The newest name. Untrusted display text.")

    aliases = aliases_field()
    name_at = name_at_field()
    name_periods = name_periods_field()
    activity = activity_field(activity.of_places)

    @level_field(str)
    @staticmethod
    async def label(parents: strawberry.Parent[list[records.Place]], info: Info) -> list[str]:
        """What to show in a list. Never empty, and an id only as the last resort. Untrusted display text."""
        return await labels.of(info.context.view, parents)

    @level_field(PlaceStatus)
    @staticmethod
    async def status(parents: strawberry.Parent[list[records.Place]], info: Info) -> list[PlaceStatus]:
        """Whether it is alive. Lists show every status."""
        return await statuses.of(info.context.view, node_ids(parents))

    @level_field(str | None)
    @staticmethod
    async def url(parents: strawberry.Parent[list[records.Place]], info: Info) -> list[str | None]:
        """Opens it in the platform's own app."""
        return await links.urls(info.context.view, parents)

    @level_field(JSON | None, ANY_SCOPE)
    @staticmethod
    async def metadata(parents: strawberry.Parent[list[records.Place]], info: Info) -> list[Any]:
        """The newest metadata that an event gave."""
        return await places.metadata_of(info.context.view, parents)

    @level_field(connection(NameRecord))
    @staticmethod
    async def name_history(
        parents: strawberry.Parent[list[records.Place]], info: Info, window: Window
    ) -> list[Page[records.NameRecord]]:
        """Every name it has had, oldest first."""
        return await places.name_history(info.context.view, parents, window)


@interface
class Target(Place):
    """Somewhere a message can be sent."""

    written_id: str = doc("The platform's id of the conversation.", name="containerId")

    @level_field(bool | None)
    @staticmethod
    async def is_private(parents: strawberry.Parent[list[records.Target]], info: Info) -> list[bool | None]:
        """Whether it is closed to those who are not in it, if that is known. A DM always is."""
        return [each.is_private for each in await places.details_of(info.context.view, parents)]

    @level_field(Address)
    @staticmethod
    async def address(parents: strawberry.Parent[list[records.Target]], info: Info) -> list[addresses.Address]:
        """Where to send, which after a move is where it went. Check status first, or use reach."""
        return await addresses.of_targets(info.context.view, parents)

    @level_field(connection(Participant))
    @staticmethod
    async def participants(
        parents: strawberry.Parent[list[records.Target]],
        info: Info,
        window: Window,
        filter: OfParticipants = None,
        order_by: OrderBy = None,
    ) -> list[Page[records.Participant]]:
        """Who has been here. By NAME, they go by the labels of the people."""
        wanted = participant_filter(filter, info)
        return await lists.participants_of(info.context.view, node_ids(parents), window, wanted, sort_of(order_by))

    @level_field(connection(MembershipEvent))
    @staticmethod
    async def membership_events(
        parents: strawberry.Parent[list[records.Target]], info: Info, window: Window
    ) -> list[Page[records.MembershipEvent]]:
        """Joins, leaves and the like, newest first."""
        return await participants.MEMBERSHIP_OF_TARGET.pages(info.context.view, node_ids(parents), window)


def messages_field(description: str) -> Any:
    async def listed(parents: strawberry.Parent[list[Any]], info: Info, window: Window) -> list[Any]:
        return await messages.OF_TARGET.pages(info.context.view, node_ids(parents), window)

    listed.__doc__ = f"{description}, last to arrive first. Empty unless the message log is on."
    return level_field(connection(type_in("lookup", "Message")))(listed)


@object_type
class Space(Place):
    """A Slack workspace or Discord server."""

    space_id: str = doc("The platform's id of the space.")

    @level_field(connection(ContainerRef))
    @staticmethod
    async def containers(
        parents: strawberry.Parent[list[records.Space]],
        info: Info,
        window: Window,
        filter: Filter = None,
        order_by: OrderBy = None,
    ) -> list[Page[records.Container]]:
        """Its channels, groups and DMs."""
        wanted = place_filter(filter).containers(places.CONTAINERS_OF_SPACE)
        return await lists.of_places(wanted, sort_of(order_by)).pages(info.context.view, node_ids(parents), window)

    @level_field(connection(PersonRef))
    @staticmethod
    async def members(
        parents: strawberry.Parent[list[records.Space]],
        info: Info,
        window: Window,
        filter: OfPeople = None,
        order_by: OrderBy = None,
    ) -> list[Page[people.Person]]:
        """On Slack, the workspace's users. Elsewhere, those whom a sync has listed, or else who are PRESENT in one of
        its containers. Not those who have been deactivated, nor guests from another workspace."""
        return await listing.members(info.context.view, parents, window, person_filter(filter, info), sort_of(order_by))

    @level_field(connection(type_in("directory", "UserGroup")))
    @staticmethod
    async def user_groups(
        parents: strawberry.Parent[list[records.Space]], info: Info, window: Window
    ) -> list[Page[groups.UserGroup]]:
        """Its user groups or roles, less those that are deleted. A person's token sees only their own."""
        return await groups.OF_SPACE.pages(info.context.view, node_ids(parents), window)


@object_type
class UserGroup(Node):
    """A Slack user group or a Discord role. One that has its space's id holds all the members of that."""

    group_id: str = doc("The platform's id of it.")
    name: str | None = doc("The newest name. Untrusted display text.")
    handle: str | None = doc("What it is mentioned by, without an @. Untrusted.")
    mention: str | None = doc("How to mention it in a message.")
    status: PlaceStatus = doc("ARCHIVED if it is disabled. Only the members of an ACTIVE one get its roles.")
    space = place_field(Space | None, "space_node", "The space it is of.")

    @level_field(connection(PersonRef))
    @staticmethod
    async def members(
        parents: strawberry.Parent[list[groups.UserGroup]],
        info: Info,
        window: Window,
        filter: OfPeople = None,
        order_by: OrderBy = None,
    ) -> list[Page[people.Person]]:
        """Who is in it. Not those who have been deactivated."""
        return await listing.members(info.context.view, parents, window, person_filter(filter, info), sort_of(order_by))


@object_type
class Container(Target):
    """Where messages happen: a channel, group or DM. Its counts include its threads."""

    kind: ContainerKind = doc("What sort of conversation it is.")
    messages = messages_field("Its messages outside threads")
    space = place_field(Space | None, "space_node", "The space it is in. Telegram, WhatsApp and mail have none.")

    @level_field(str | None)
    @staticmethod
    async def topic(parents: strawberry.Parent[list[records.Container]], info: Info) -> list[str | None]:
        """What it is about. Untrusted display text."""
        return [each.topic for each in await places.details_of(info.context.view, parents)]

    @level_field(connection(ThreadRef))
    @staticmethod
    async def threads(
        parents: strawberry.Parent[list[records.Container]],
        info: Info,
        window: Window,
        filter: Filter = None,
        order_by: OrderBy = None,
    ) -> list[Page[records.Thread]]:
        """Its threads."""
        wanted = place_filter(filter).threads(places.THREADS_OF_CONTAINER)
        return await lists.of_places(wanted, sort_of(order_by)).pages(info.context.view, node_ids(parents), window)

    moved_to = place_field(
        ContainerRef | None,
        "moved_to_node",
        "Where the platform moved this conversation, as when a Telegram group becomes a supergroup.",
    )

    @level_field(SenderPolicy)
    @staticmethod
    async def sender_policy(parents: strawberry.Parent[list[records.Container]], info: Info) -> list[str]:
        """What happens to senders who have no sufficient role."""
        return await policies.of_containers(info.context.view, node_ids(parents))


@object_type
class Thread(Target):
    """A part of a container: a Slack thread, a forum topic, a mail thread."""

    thread_id: str = doc("The platform's id of the thread.")
    messages = messages_field("Its messages")

    @level_field(Container)
    @staticmethod
    async def container(parents: strawberry.Parent[list[records.Thread]], info: Info) -> list[records.Container]:
        """The container it is part of."""
        return await places.containers_of(info.context.view, parents)


def node_ids(parents: list[Any]) -> list[str]:
    return [parent.id for parent in parents]
