"""Identities, and the people behind them."""

from typing import Annotated

import strawberry

from resolvers.context import Info
from resolvers.fields import ANY_SCOPE, arg, doc, input_type, level_field, object_type
from resolvers.types.common import After, DateTime, First, Node, connection
from resolvers.types.places import Activity, Container, NameRecord, Participant, node_ids, person_field
from whoswhere.access.tokens import Scope
from whoswhere.directory import participants, records
from whoswhere.identity import identities, people
from whoswhere.identity.identities import VerificationStatus
from whoswhere.paging import Page, Window

strawberry.enum(VerificationStatus, description="PENDING while a code that was sent can still be confirmed.")

CONTACT_DETAILS = (Scope.IDENTITY,)
READ_OR_IDENTITY = (Scope.READ, Scope.IDENTITY)


@input_type
class IdentityRef:
    """An identity, named as its platform names it."""

    platform: str = doc("Such as slack or telegram, in any letter case.")
    sender_id: str = doc("The platform's id of the sender.")
    space_id: str | None = doc("The workspace of a Slack sender. Ignored on other platforms.", default=None)

    @property
    def value(self) -> identities.IdentityRef:
        return identities.IdentityRef(self.platform, self.sender_id, self.space_id)


@input_type
class IdentityFilter:
    """Narrows a list of identities. Every field that is given must match."""

    platform: str | None = doc("Such as slack or telegram, in any letter case.", default=None)
    verification: VerificationStatus | None = doc("Only those in this state.", default=None)


@object_type
class Identity(Activity, Node):
    """One account on one platform."""

    platform: str = doc("In lower case, such as slack.")
    space_id: str | None = doc("The workspace of a Slack sender. Null on other platforms.")
    sender_id: str = doc("The platform's id of the sender.")
    name: str | None = doc("The newest name. Untrusted display text.")
    avatar_url: str | None = doc("The newest picture. Untrusted.")
    is_bot: bool = doc("Whether the platform says that it is a bot.")
    anonymous_id: str = doc("Such as anon_telegram_42. Safe as a folder name, and never changes.")
    storage_key: str = doc("Names this user's folder in a host: the person's persistentId, else the anonymousId.")
    verification: VerificationStatus = doc("Whether this identity has proved who it is.")
    verified_at: DateTime | None = doc("When it first did.")
    person = person_field("The human or bot behind it.", scopes=ANY_SCOPE)

    @level_field(str | None, CONTACT_DETAILS)
    @staticmethod
    async def email(parents: strawberry.Parent[list[identities.Identity]]) -> list[str | None]:
        """The address that the platform reports. Unproved. Needs the identity scope."""
        return [identity.email for identity in parents]

    @level_field(str | None, CONTACT_DETAILS)
    @staticmethod
    async def phone(parents: strawberry.Parent[list[identities.Identity]]) -> list[str | None]:
        """The number that the platform reports. Unproved. Needs the identity scope."""
        return [identity.phone for identity in parents]

    @level_field(connection(NameRecord))
    @staticmethod
    async def name_history(
        parents: strawberry.Parent[list[identities.Identity]], info: Info, first: First = 10, after: After = None
    ) -> list[Page[records.NameRecord]]:
        """Every name it has had, oldest first."""
        return await identities.NAMES.pages(info.context.view, node_ids(parents), Window(first, after))


@object_type
class Person(Node):
    """The human or bot behind one or more identities."""

    persistent_id: str | None = doc("Such as user_01J…. Given when one of their identities is verified.")
    name: str | None = doc("Their display name, else the newest name of any of their identities.")
    avatar_url: str | None = doc("The picture in their profile, else the newest of any of their identities.")
    is_bot: bool = doc("Whether all their identities are bots.")
    message_count: int = doc("How many messages their identities have sent.")
    last_message_at: DateTime | None = doc("The time of their latest message, if there has been one.")

    @level_field(connection(Identity), READ_OR_IDENTITY)
    @staticmethod
    async def identities(
        parents: strawberry.Parent[list[people.Person]], info: Info, first: First = 10, after: After = None
    ) -> list[Page[identities.Identity]]:
        """Their accounts, latest message first."""
        return await identities.of_person().pages(info.context.view, node_ids(parents), Window(first, after))

    @level_field(connection(Participant))
    @staticmethod
    async def participations(
        parents: strawberry.Parent[list[people.Person]], info: Info, first: First = 10, after: After = None
    ) -> list[Page[records.Participant]]:
        """The containers and threads they have been in, latest message first."""
        return await participants.of_people(info.context.view, node_ids(parents), Window(first, after))

    @level_field(connection(Container))
    @staticmethod
    async def direct_containers(
        parents: strawberry.Parent[list[people.Person]],
        info: Info,
        platform: Annotated[str | None, arg("Only on this platform.")] = None,
        first: First = 10,
        after: After = None,
    ) -> list[Page[records.Container]]:
        """The one-to-one containers in which this person can be reached, latest message first."""
        listing = people.direct_containers(platform and platform.strip().lower())
        return await listing.pages(info.context.view, node_ids(parents), Window(first, after))
