"""Who may talk where. The first rule that applies decides, and is the reason given."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace
from enum import StrEnum

from whoswhere.access import grants, policies
from whoswhere.access.grants import EVERYTHING, Grant
from whoswhere.db import Session
from whoswhere.db.view import View
from whoswhere.directory import places
from whoswhere.directory.records import Container, Thread
from whoswhere.model import ids
from whoswhere.model.access import Role, SenderPolicy
from whoswhere.model.events import ParticipantState, newest_state
from whoswhere.model.senders import IdentityRef
from whoswhere.model.verdicts import AccessDecision, allow, ask, deny
from whoswhere.people import identities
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


@dataclass(frozen=True)
class Setting:
    """Where a question is asked, and of which agent."""

    target_node: str
    container: Container
    thread_id: str
    conversation: list[Container]
    """The container under each of its ids."""
    agent_id: str | None

    @property
    def containers(self) -> set[str]:
        return {each.id for each in self.conversation}

    @property
    def targets(self) -> set[str]:
        """The target and its container, under each of their ids."""
        return self.containers | {
            ids.target_node(each.platform, each.account_id, each.container_id, self.thread_id)
            for each in self.conversation
        }

    @property
    def scopes(self) -> set[str]:
        return {
            EVERYTHING,
            self.agent_id or EVERYTHING,
            *self.targets,
            *(each.space_node for each in self.conversation),
        }

    def sender(self, ref: IdentityRef) -> IdentityRef:
        """A Slack sender is in the target's workspace, unless another is given."""
        is_here = ref.platform.strip().lower() == self.container.platform
        return replace(ref, space_id=self.container.space_id or None) if is_here and not ref.space_id else ref


async def setting_of(session: Session, target_node: str, agent_id: str | None) -> Setting | None:
    view = View(session)
    container, thread_id = await places.one(view, target_node), ""
    if isinstance(container, Thread):
        container, thread_id = await places.one(view, container.container_node), container.thread_id
    if not isinstance(container, Container):
        return None
    linked = places.CONTAINERS.where("x.conversation = :conversation", conversation=container.conversation)
    return Setting(
        target_node, container, thread_id, await linked.all(view) if container.conversation else [container], agent_id
    )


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


async def decide(
    session: Session, sender: IdentityRef, identity: Identity | None, setting: Setting, action: Action
) -> AccessDecision:
    """Grants count only for the identity that is named. Blocks and bans count whichever space names its user."""
    sql = "SELECT 1 FROM imported_chats WHERE container_node = ANY(:containers) AND is_denied = 1"
    if await session.value(sql, containers=setting.containers):
        return deny("CHAT_DENIED")
    person_id = identity.person_id if identity else ""
    suspects = [person_id] if identity else await identities.people_with_sender_id(session, sender)
    if decision := by_role(await grants.in_force(person_id, suspects).all(session), setting.scopes, action):
        return decision
    if await _is_banned(session, suspects, setting.targets):
        return deny("BANNED")
    [policy] = await policies.of_containers(View(session), [setting.container.id])
    if policy == SenderPolicy.REQUEST_APPROVAL:
        was_refused = await _was_refused(session, person_id, setting)
        return deny("APPROVAL_REFUSED") if was_refused else ask("POLICY_REQUEST_APPROVAL")
    if policy == SenderPolicy.PUBLIC and await _is_for_known_senders(session, setting):
        return deny("KNOWN_SENDERS_ONLY")
    verdict = allow if policy == SenderPolicy.PUBLIC and action is not Action.SHARE else deny
    return verdict(f"POLICY_{policy.upper()}")


async def barred_by_bans(session: Session, person_id: str, banned_in: Collection[str]) -> set[str]:
    """Of these targets and their other ids, those where the ban still stands."""
    barred: set[str] = set()
    for node in banned_in:
        if setting := await setting_of(session, node, None):
            twins = setting.targets - setting.containers if setting.thread_id else setting.containers
            barred |= twins if await _is_banned(session, [person_id], twins) else set()
    return barred


async def _is_banned(session: Session, people: list[str], targets: set[str]) -> bool:
    """Each account stands alone here: writing from a second one lifts no ban on the first."""
    states = defaultdict(list)
    for entity, thread_id, seen, state in await session.rows(
        f"""SELECT p.entity_id, p.thread_id, p.state_seen, p.state
        FROM entities e CROSS JOIN delivery_container_participants p
        WHERE e.person_id IN ({identities.SAME_USERS}) AND p.entity_id = e.entity_id AND p.platform = e.platform
            AND p.target_node = ANY(:targets)""",
        people=people,
        targets=targets,
    ):
        states[entity, thread_id].append((seen, state))
    return ParticipantState.BANNED in map(newest_state, states.values())


async def _is_for_known_senders(session: Session, setting: Setting) -> bool:
    """By the wiring of the agent that is asked about, or else of every agent there."""
    sql = "SELECT agent_id, known_senders_only FROM agent_containers WHERE container_node = ANY(:containers)"
    wiring = await session.rows(sql, containers=setting.containers)
    restricted = {agent for agent, known_senders_only in wiring if known_senders_only}
    wired = {agent for agent, _ in wiring}
    return setting.agent_id in restricted if setting.agent_id in wired else bool(wired) and wired == restricted


async def _was_refused(session: Session, person_id: str, setting: Setting) -> bool:
    return bool(
        await session.value(
            f"""SELECT 1 FROM approvals WHERE identity_id IN ({identities.of_person_sql(":person")})
                AND container_node = ANY(:containers) AND answer = 'refused' AND decided_with IS NULL""",
            person=person_id,
            containers=setting.containers,
        )
    )
