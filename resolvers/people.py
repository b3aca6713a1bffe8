"""Queries for identities and people."""

from typing import Annotated

import strawberry

from resolvers.context import Info
from resolvers.fields import arg, object_type, root_field
from resolvers.types.common import After, First, connection
from resolvers.types.people import READ_OR_IDENTITY, Identity, IdentityFilter, IdentityRef, Person
from whoswhere.identity import identities, people
from whoswhere.paging import Page, Window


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
        filter: Annotated[IdentityFilter | None, arg("Only the identities that match.")] = None,
        first: First = 25,
        after: After = None,
    ) -> Page[identities.Identity]:
        """Identities, latest message first."""
        given = filter or IdentityFilter()
        listing = identities.listing(given.platform and given.platform.strip().lower(), given.verification)
        return await listing.page(info.context.view, Window(first, after))

    @root_field(Person | None, READ_OR_IDENTITY)
    async def person(
        self, info: Info, id: Annotated[strawberry.ID, arg("A node id or a persistent id.")]
    ) -> people.Person | None:
        """One person. The id of someone merged away gives the survivor."""
        return await people.find(info.context.view, id)

    @root_field(connection(Person))
    async def people(self, info: Info, first: First = 25, after: After = None) -> Page[people.Person]:
        """People, latest message first."""
        return await people.page(info.context.view, Window(first, after))
