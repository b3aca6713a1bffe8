"""Mutations by which an identity proves who it is."""

from typing import Annotated

from resolvers.common import DateTime, Payload
from resolvers.context import Info
from resolvers.fields import arg, doc, mutation, object_type
from resolvers.people.types import Identity, IdentityRef
from whoswhere.logs.audit import Action
from whoswhere.model.viewer import Scope
from whoswhere.people import identities
from whoswhere.people.contacts import VerificationMethod

Ref = Annotated[IdentityRef, arg("The identity concerned. It must have been seen in an event.")]
Code = Annotated[str, arg("As the user typed it. Spaces, hyphens and letter case do not matter.")]


@object_type
class IdentityPayload(Payload):
    """The result of changing an identity."""

    identity: identities.Identity | None = doc("The identity as it now is.", graphql_type=Identity | None, default=None)


@object_type
class LinkCodePayload(Payload):
    """A code for the user to present from another account."""

    code: str | None = doc("Eight characters. It works once.", default=None)
    expires_at: DateTime | None = doc("15 minutes from now.", default=None)


@object_type
class VerificationMutations:
    """Verification and link codes."""

    @mutation(IdentityPayload, Action.REQUEST_CODE, [Scope.IDENTITY])
    async def request_verification(
        self,
        info: Info,
        identity: Ref,
        method: Annotated[VerificationMethod, arg("EMAIL or PHONE.")],
        contact: Annotated[str, arg("An e-mail address, or a phone number with its country code.")],
    ) -> IdentityPayload:
        """Send a six-digit code, which lasts 15 minutes and five attempts, and replaces any earlier one."""
        verifier = info.context.services.verifier
        return IdentityPayload(identity=await verifier.request(info.context.actor, identity.value, method, contact))

    @mutation(IdentityPayload, Action.CONFIRM_CODE, [Scope.IDENTITY])
    async def confirm_verification(self, info: Info, identity: Ref, code: Code) -> IdentityPayload:
        """Verify the identity. It joins the person who has already verified the same contact, if there is one."""
        verifier = info.context.services.verifier
        return IdentityPayload(identity=await verifier.confirm(info.context.actor, identity.value, code))

    @mutation(IdentityPayload, Action.ATTEST)
    async def attest_o_auth(
        self,
        info: Info,
        identity: Ref,
        issuer: Annotated[str, arg("Who signed the user in, such as https://accounts.google.com.")],
        subject: Annotated[str, arg("The issuer's id of the user.")],
    ) -> IdentityPayload:
        """Verify an identity on the word of an admin who has completed an OAuth sign-in with its user."""
        verifier = info.context.services.verifier
        return IdentityPayload(identity=await verifier.attest(info.context.actor, identity.value, issuer, subject))

    @mutation(LinkCodePayload, Action.CREATE_LINK_CODE, [Scope.IDENTITY])
    async def create_link_code(
        self,
        info: Info,
        identity: Ref,
        allow_unverified: Annotated[
            bool, arg("Give one to an anonymous identity too. Its code verifies nobody.")
        ] = False,
    ) -> LinkCodePayload:
        """Give a verified identity a code with which another account can join its person."""
        link = await info.context.services.verifier.create_link_code(
            info.context.actor, identity.value, allow_unverified
        )
        return LinkCodePayload(code=link.code, expires_at=DateTime(link.expires_at))

    @mutation(IdentityPayload, Action.REDEEM_LINK_CODE, [Scope.IDENTITY])
    async def redeem_link_code(self, info: Info, identity: Ref, code: Code) -> IdentityPayload:
        """Verify the identity, and join it to the person who was given the code."""
        verifier = info.context.services.verifier
        return IdentityPayload(identity=await verifier.redeem_link_code(info.context.actor, identity.value, code))
