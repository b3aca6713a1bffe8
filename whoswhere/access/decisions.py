"""Who may talk where. The first rule that applies decides, and is the reason given."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

from whoswhere.access import policies
from whoswhere.access.evidence import KNOWN_SENDERS, Evidence, Fact
from whoswhere.access.grants import EVERYTHING, Grant
from whoswhere.db import Session
from whoswhere.db.view import View
from whoswhere.directory import places
from whoswhere.directory.records import Container, Target, Thread
from whoswhere.model import ids
from whoswhere.model.access import Role, SenderPolicy
from whoswhere.model.events import ParticipantState, newest_state
from whoswhere.model.ids import Prefix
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

    target: Target
    container: Container
    conversation: list[Container]
    """The container under each of its ids."""
    agent_id: str | None = None

    @property
    def target_node(self) -> str:
        return self.target.id

    @property
    def thread_id(self) -> str:
        return self.target.thread_id if isinstance(self.target, Thread) else ""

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
    setting = (await settings_of(session, [target_node])).get(target_node)
    return setting and replace(setting, agent_id=agent_id)


async def settings_of(session: Session, target_nodes: Collection[str]) -> dict[str, Setting]:
    """Of those that exist, with no agent."""
    view, found = View(session), {}
    threads = await places.THREADS.by_id(view, [node for node in target_nodes if node.startswith(Prefix.THREAD)])
    above = {node: threads[node].container_node if node in threads else node for node in target_nodes}
    containers = await places.CONTAINERS.by_id(view, above.values())
    for node in target_nodes:
        if container := containers.get(above[node]):
            linked = places.CONTAINERS.where("x.conversation = :conversation", conversation=container.conversation)
            conversation = await linked.all(view) if container.conversation else [container]
            found[node] = Setting(threads.get(node, container), container, conversation)
    return found


def by_role(held: Collection[Grant] | Collection[Fact], scopes: set[str], action: Action) -> AccessDecision | None:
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


class Question(NamedTuple):
    """Grants count only for the identity that is named. Blocks and bans count whichever space names its user."""

    person_id: str | None
    suspects: Collection[str]
    """That person, or if there is none, those who have the sender's id in some space."""
    setting: Setting
    action: Action = Action.WRITE

    @classmethod
    async def about(
        cls,
        session: Session,
        sender: IdentityRef,
        person_id: str | None,
        setting: Setting,
        action: Action = Action.WRITE,
    ) -> "Question":
        suspects = [person_id] if person_id else await identities.people_with_sender_id(session, sender)
        return cls(person_id, suspects, setting, action)


async def decide(
    session: Session, sender: IdentityRef, identity: Identity | None, setting: Setting, action: Action
) -> AccessDecision:
    question = await Question.about(session, sender, identity.person_id if identity else None, setting, action)
    return await answer(session, await evidence_for(session, [question]), question)


async def evidence_for(session: Session, questions: Collection[Question]) -> Evidence:
    nodes = {node for each in questions for node in (*each.suspects, *each.setting.containers)}
    asked = [(each.person_id, scope) for each in questions if each.person_id for scope in each.setting.scopes]
    return await Evidence.about(session, nodes, asked)


async def answer(session: Session, known: Evidence, question: Question) -> AccessDecision:
    person_id, suspects, setting, action = question
    person, containers = [person_id] if person_id else [], setting.containers
    if known.of(containers, "denied"):
        return deny("CHAT_DENIED")
    if decision := by_role(known.of(person, "grant") + known.of(suspects, "block"), setting.scopes, action):
        return decision
    was_banned = any(each.scope_id in setting.targets for each in known.of(suspects, "ban"))
    if was_banned and await _is_banned(session, list(suspects), setting.targets):
        return deny("BANNED")
    policy = policies.strictest({each.role for each in known.of(containers, "policy")})
    if policy == SenderPolicy.REQUEST_APPROVAL:
        was_refused = any(each.scope_id in containers for each in known.of(person, "refusal"))
        return deny("APPROVAL_REFUSED") if was_refused else ask("POLICY_REQUEST_APPROVAL")
    if policy == SenderPolicy.PUBLIC and _is_for_known_senders(known.of(containers, "wiring"), setting.agent_id):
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


def _is_for_known_senders(wiring: list[Fact], agent_id: str | None) -> bool:
    """By the wiring of the agent that is asked about, or else of every agent there."""
    restricted, wired = (
        {each.scope_id for each in wiring if each.role == KNOWN_SENDERS},
        {each.scope_id for each in wiring},
    )
    return agent_id in restricted if agent_id in wired else bool(wired) and wired == restricted
