"""Who may talk where. The first rule that applies decides, and is the reason given."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from enum import StrEnum

from whoswhere.access import grants
from whoswhere.access.grants import EVERYTHING, Grant
from whoswhere.db import Session
from whoswhere.db.view import View
from whoswhere.directory import places
from whoswhere.directory.records import Container, Thread
from whoswhere.model.access import Role, SenderPolicy
from whoswhere.model.senders import IdentityRef
from whoswhere.model.verdicts import AccessDecision, allow, ask, deny
from whoswhere.people.identities import Identity


class Action(StrEnum):
    READ = "read"
    WRITE = "write"
    SHARE = "share"


_SUFFICIENT = {
    Action.READ: {Role.READER, Role.MEMBER, Role.SHARER},
    Action.WRITE: {Role.MEMBER, Role.SHARER},
    Action.SHARE: {Role.SHARER},
}

OF_THE_PERSON = """IN (SELECT k.id FROM entities e CROSS JOIN contacts k
    WHERE e.person_id = :person AND k.entity_id = e.entity_id AND k.platform = e.platform)"""


@dataclass(frozen=True)
class Setting:
    """Where a question is asked, and of which agent."""

    target_node: str
    container: Container
    agent_id: str | None

    @property
    def scopes(self) -> set[str]:
        return {EVERYTHING, self.target_node, self.container.id, self.container.space_node, self.agent_id or EVERYTHING}

    def sender(self, ref: IdentityRef) -> IdentityRef:
        """A Slack sender is in the target's workspace, unless another is given."""
        is_here = ref.platform.strip().lower() == self.container.platform
        return replace(ref, space_id=self.container.space_id or None) if is_here and not ref.space_id else ref


async def setting_of(session: Session, target_node: str, agent_id: str | None) -> Setting | None:
    view = View(session)
    container = await places.one(view, target_node)
    if isinstance(container, Thread):
        container = await places.one(view, container.container_node)
    return Setting(target_node, container, agent_id) if isinstance(container, Container) else None


def by_role(held: Collection[Grant], scopes: set[str], action: Action) -> AccessDecision | None:
    roles = {grant.role for grant in held if grant.scope_id in scopes}
    if Role.BLOCKED in roles:
        return deny("BLOCKED")
    if Role.OWNER in roles:
        return allow("OWNER")
    if any(grant.role == Role.ADMIN and grant.scope_id == EVERYTHING for grant in held):
        return allow("GLOBAL_ADMIN")
    if Role.ADMIN in roles:
        return allow("SCOPE_ADMIN")
    return allow("ROLE") if roles & _SUFFICIENT[action] else None


async def decide(session: Session, identity: Identity | None, setting: Setting, action: Action) -> AccessDecision:
    person_id = identity.person_id if identity else ""
    held = await grants.listing(person_id).all(session)
    [policy] = await grants.policies_of(session, [setting.container.id])
    was_refused = await session.value(
        f"SELECT 1 FROM approvals WHERE identity_id {OF_THE_PERSON} "
        "AND container_node = :container AND answer = 'refused'",
        person=person_id,
        container=setting.container.id,
    )
    if decision := by_role(held, setting.scopes, action):
        return decision
    if policy == SenderPolicy.REQUEST_APPROVAL:
        return deny("APPROVAL_REFUSED") if was_refused else ask("POLICY_REQUEST_APPROVAL")
    verdict = allow if policy == SenderPolicy.PUBLIC and action is not Action.SHARE else deny
    return verdict(f"POLICY_{policy.upper()}")
