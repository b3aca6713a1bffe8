"""Queries and mutations for identities and people."""

from typing import Annotated, Any

import strawberry

from resolvers.common import JSON, Payload, connection
from resolvers.context import Info
from resolvers.fields import ADMIN, arg, doc, input_type, mutation, object_type, root_field
from resolvers.lists import (
    OfPeople,
    OrderBy,
    person_filter,
    sort_of,
)
from resolvers.people.types import READ_OR_IDENTITY, Identity, IdentityFilter, IdentityRef, Merge, Person
from resolvers.people.verification import IdentityPayload, Ref
from whoswhere.access import roles
from whoswhere.db.paging import Page, Window
from whoswhere.logs.audit import Action
from whoswhere.model.viewer import Scope
from whoswhere.people import identities, listing, merges, people, profiles
from whoswhere.workflows import erasure, personal_data, regrouping

PersonId = Annotated[strawberry.ID, arg("A person's node id or persistent id.")]
Force = Annotated[bool, arg("Merge them even if both are verified.")]


@object_type
class PeopleQueries:
    """Queries for identities and people."""

    @root_field(Identity | None, READ_OR_IDENTITY)
    async def identity(
        self, info: Info, ref: Annotated[IdentityRef, arg("Whom to look up.")]
    ) -> identities.Identity | None:
        """One identity, by the platform's id of the sender."""
        return await identities.find(info.context.view, ref.value)

    @root_field(connection(Identity))
    async def identities(
        self,
        info: Info,
        window: Window,
        filter: Annotated[IdentityFilter | None, arg("Only the identities that match.")] = None,
    ) -> Page[identities.Identity]:
        """Identities, latest message first."""
        given = filter or IdentityFilter()
        platform = given.platform and given.platform.strip().lower()
        return await identities.page(info.context.view, window, platform, given.verification)

    @root_field(Person | None, READ_OR_IDENTITY)
    async def person(
        self, info: Info, id: Annotated[strawberry.ID, arg("A node id or a persistent id.")]
    ) -> people.Person | None:
        """One person. The id of someone merged away gives the survivor."""
        return await people.find(info.context.view, id)

    @root_field(connection(Person))
    async def people(
        self, info: Info, window: Window, filter: OfPeople = None, order_by: OrderBy = None
    ) -> Page[people.Person]:
        """People."""
        return await listing.page(info.context.view, window, person_filter(filter, info), sort_of(order_by))

    @root_field(JSON, ADMIN)
    async def export_person(self, info: Info, person: PersonId) -> dict[str, Any]:
        """Everything that is held about a person, as rows by table. The audit log records that it was read."""
        return await personal_data.export_person(info.context.db, info.context.actor, person)


def _kept_if_absent(description: str) -> Any:
    return doc(description, default=strawberry.UNSET)


@input_type
class ProfileInput:
    """Changes to a profile. A field that is absent is kept, and one that is null is cleared."""

    display_name: str | None = _kept_if_absent("Up to 1,000 characters.")
    bio: str | None = _kept_if_absent("Up to 4,000 characters.")
    avatar_url: str | None = _kept_if_absent("An http or https URL.")
    time_zone: str | None = _kept_if_absent("An IANA name, such as Europe/Paris.")
    language: str | None = _kept_if_absent("A language tag, such as pt-BR.")
    preferences: JSON | None = _kept_if_absent("An object. Its keys are set or, if null, cleared. Up to 16 KB in all.")


@object_type
class PersonPayload(Payload):
    """The result of changing a person."""

    person: people.Person | None = doc("The person as they now are.", graphql_type=Person | None, default=None)


@object_type
class MergePayload(Payload):
    """The result of a merge or its undoing."""

    merge: merges.Merge | None = doc("The merge as it now is.", graphql_type=Merge | None, default=None)


@object_type
class ErasePayload(Payload):
    """The result of an erasure."""

    erased_identities: int = doc("How many identities were removed.", default=0)
    storage_keys: list[str] = doc("Every key the host may hold files under. Never given again.", default_factory=list)
    scrubbed: bool = doc("Whether the database's free space is clean. If not, the server keeps trying.", default=False)


@object_type
class PeopleMutations:
    """Changing people."""

    @mutation(MergePayload, Action.MERGE)
    async def merge_people(
        self,
        info: Info,
        source: Annotated[strawberry.ID, arg("The person to merge away.")],
        into: Annotated[strawberry.ID, arg("The survivor, whose profile wins where both have a value.")],
        force: Force = False,
    ) -> MergePayload:
        """Make two people one. Tags and grants are united, and the old id gives the survivor."""
        return MergePayload(
            merge=await regrouping.merge_people(info.context.db, info.context.actor, source, into, force)
        )

    @mutation(MergePayload, Action.UNDO_MERGE)
    async def undo_merge(self, info: Info, merge: Annotated[strawberry.ID, arg("The merge's id.")]) -> MergePayload:
        """Both people read as they did before, plus what has happened since. CONFLICT names what stands in the way."""
        return MergePayload(merge=await regrouping.undo_merge(info.context.db, info.context.actor, merge))

    @mutation(IdentityPayload, Action.SPLIT)
    async def split_identity(self, info: Info, identity: Ref) -> IdentityPayload:
        """Move one identity to a new anonymous person with no grants."""
        moved = await regrouping.split_identity(info.context.db, info.context.actor, identity.value)
        return IdentityPayload(identity=moved)

    @mutation(ErasePayload, Action.ERASE)
    async def erase_person(self, info: Info, person: PersonId) -> ErasePayload:
        """Remove a person and their one-to-one containers for good. Other places keep their totals."""
        erased = await erasure.erase_person(info.context.db, info.context.actor, person)
        return ErasePayload(
            erased_identities=erased.identities, storage_keys=erased.storage_keys, scrubbed=erased.scrubbed
        )

    @mutation(PersonPayload, Action.UPDATE_PROFILE, [Scope.IDENTITY])
    async def update_profile(
        self, info: Info, person: PersonId, profile: Annotated[ProfileInput, arg("What to change.")]
    ) -> PersonPayload:
        """Set or clear parts of a person's profile."""
        changes = {field: value for field, value in vars(profile).items() if value is not strawberry.UNSET}
        return PersonPayload(person=await profiles.update_profile(info.context.db, info.context.actor, person, changes))

    @mutation(PersonPayload, Action.UPDATE_TAGS)
    async def update_tags(
        self,
        info: Info,
        person: PersonId,
        add: Annotated[list[str] | None, arg("Tags to give them, in any letter case.")] = None,
        remove: Annotated[list[str] | None, arg("Tags to take away.")] = None,
    ) -> PersonPayload:
        """Change a person's tags. Only an admin may, as tags carry grants."""
        changed = await roles.update_tags(info.context.db, info.context.actor, person, add or [], remove or [])
        return PersonPayload(person=changed)
