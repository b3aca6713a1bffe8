"""Who is calling, and tokens for frontends."""

from typing import Annotated, Any

import strawberry

from resolvers.common import DateTime, Payload
from resolvers.context import Info
from resolvers.directory.types import person_field
from resolvers.fields import ANY_SCOPE, arg, doc, mutation, object_type, root_field
from resolvers.people.people import PersonId
from whoswhere.access import tokens
from whoswhere.logs.audit import Action
from whoswhere.model.viewer import Scope
from whoswhere.model.viewer import Viewer as Caller

strawberry.enum(Scope, name="TokenScope", description="What a token may do. ADMIN may do everything.")


@object_type
class TiedAccount:
    """The only account whose events a token can write or read."""

    platform: str = doc("In lower case, such as slack.")
    account_id: str = doc("The bot or login.")


@object_type
class Viewer:
    """The caller."""

    name: str = doc("The name of the token.")
    scopes: list[Scope] = doc("What it may do.")
    expires_at: DateTime | None = doc("When it stops working, if it ever does.")
    account: Any = doc("The account it is tied to, if it is.", graphql_type=TiedAccount | None)
    agent_id: strawberry.ID | None = doc("The id of the agent it is tied to, if it is.", name="agent")
    person = person_field("The person it is bound to, if it is.", scopes=ANY_SCOPE, optional=True)


@object_type
class TokenPayload(Payload):
    """The result of making or revoking a token."""

    id: strawberry.ID | None = doc("To revoke it by.", default=None)
    secret: str | None = doc("The token itself, when it is made. It is not shown again.", default=None)
    expires_at: DateTime | None = doc("When it stops working.", default=None)


@object_type
class TokenQueries:
    """Who is calling."""

    @root_field(Viewer, ANY_SCOPE)
    async def viewer(self, info: Info) -> Caller:
        """Who the caller is, and what they may do."""
        return info.context.viewer


@object_type
class TokenMutations:
    """Tokens for frontends."""

    @mutation(TokenPayload, Action.CREATE_TOKEN)
    async def create_person_token(
        self,
        info: Info,
        person: PersonId,
        expires_in: Annotated[int, arg("Its life in seconds, up to a day.")] = 3600,
    ) -> TokenPayload:
        """Make a read token that sees only this person's part of the directory, to give to their browser."""
        issued = await tokens.create(
            info.context.db,
            info.context.actor,
            "frontend",
            [Scope.READ],
            1000 * expires_in,
            person,
            tokens.FRONTEND_LIFE,
        )
        expires_at = DateTime(issued.token.expires_at or 0)
        return TokenPayload(id=strawberry.ID(issued.token.id), secret=issued.secret, expires_at=expires_at)

    @mutation(TokenPayload, Action.REVOKE_TOKEN)
    async def revoke_token(self, info: Info, token: Annotated[strawberry.ID, arg("The token's id.")]) -> TokenPayload:
        """Stop a token working, and end its subscriptions."""
        return TokenPayload(id=strawberry.ID((await tokens.revoke(info.context.db, info.context.actor, token)).id))
