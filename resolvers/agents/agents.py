"""Agents, their destinations, and the routes between them."""

from typing import Annotated

import strawberry

from resolvers.access.decisions import AccessDecision
from resolvers.agents.types import Agent
from resolvers.common import Payload, connection
from resolvers.context import Info
from resolvers.directory.types import Target
from resolvers.fields import READ_OR_AGENT, arg, doc, input_type, mutation, object_type, root_field
from whoswhere.agents import agents, removal, routes, wiring
from whoswhere.agents.agents import AgentChanges, AgentStatus
from whoswhere.agents.routes import RoutePolicy
from whoswhere.db.paging import Page, Window
from whoswhere.logs.audit import Action
from whoswhere.model import verdicts
from whoswhere.model.work import SessionMode

AgentId = Annotated[strawberry.ID, arg("An agent's id or name.")]
FromAgent = Annotated[strawberry.ID, arg("The id or name of the agent that sends.", name="from")]
Chain = Annotated[list[strawberry.ID] | None, arg("The agents that the work has passed through so far, oldest first.")]
LocalName = Annotated[str, arg("The agent's own name for the destination, in any letter case.")]


@object_type
class DestinationCheck:
    """Whether an agent may send to a name, and where that is."""

    access: AccessDecision = doc("For a name that stands for an agent, the route's decision.")
    target: Target | None = doc(
        "The address, if the name stands for a place. It follows a conversation that has moved."
    )
    agent: Agent | None = doc("The agent, if the name stands for one.")


@object_type
class AgentQueries:
    """Asking about agents."""

    @root_field(Agent | None, READ_OR_AGENT, unbound=True)
    async def agent(self, info: Info, id: AgentId) -> agents.Agent | None:
        """One agent."""
        return await agents.find(info.context.db, id)

    @root_field(DestinationCheck, unbound=True)
    async def check_destination(
        self, info: Info, agent: AgentId, name: LocalName, chain: Chain = None
    ) -> routes.DestinationCheck:
        """May this agent send to this name, and what is its address?"""
        return await routes.check_destination(info.context.db, agent, name, chain or [], info.context.services.max_hops)

    @root_field(AccessDecision, unbound=True)
    async def check_route(
        self, info: Info, from_: FromAgent, to: AgentId, chain: Chain = None
    ) -> verdicts.AccessDecision:
        """May one agent hand work to another? A cycle is refused, and so is a chain of too many hops."""
        return await routes.check_route(info.context.db, from_, to, chain or [], info.context.services.max_hops)

    @root_field(connection(Agent), unbound=True)
    async def agents(self, info: Info, window: Window) -> Page[agents.Agent]:
        """Agents, oldest first."""
        return await agents.AGENTS.page(info.context.view, window)


@input_type
class AgentInput:
    """An agent's details. A field that is absent is kept."""

    name: str | None = doc("Required for a new agent.", default=None)
    status: AgentStatus | None = doc("A new agent is ACTIVE.", default=None)
    capabilities: list[str] | None = doc("Replaces them all.", default=None)
    containers: list[strawberry.ID] | None = doc("The containers it serves. Replaces them all.", default=None)


@input_type
class WiringInput:
    """How a container's messages become an agent's runs. A field that is absent is kept."""

    session_mode: SessionMode | None = doc("SHARED at first.", default=None)
    trigger: str | None = doc(
        "A word or phrase that a message must hold, in any letter case. Null takes it away.", default=strawberry.UNSET
    )
    known_senders_only: bool | None = doc("Keep strangers from the agent, even under a PUBLIC policy.", default=None)


@object_type
class AgentPayload(Payload):
    """The result of changing an agent."""

    agent: agents.Agent | None = doc("The agent as it now is.", graphql_type=Agent | None, default=None)


WiredContainer = Annotated[strawberry.ID, arg("The container's node id.")]
Details = Annotated[AgentInput, arg("Its details.")]


@object_type
class AgentMutations:
    """Changing agents."""

    @mutation(AgentPayload, Action.SAVE_AGENT)
    async def create_agent(self, info: Info, input: Details) -> AgentPayload:
        """Add an agent."""
        return AgentPayload(
            agent=await agents.save(info.context.db, info.context.actor, None, AgentChanges(**vars(input)))
        )

    @mutation(AgentPayload, Action.SAVE_AGENT)
    async def update_agent(self, info: Info, agent: AgentId, input: Details) -> AgentPayload:
        """Change an agent."""
        return AgentPayload(
            agent=await agents.save(info.context.db, info.context.actor, agent, AgentChanges(**vars(input)))
        )

    @mutation(AgentPayload, Action.DELETE_AGENT)
    async def delete_agent(self, info: Info, agent: AgentId) -> AgentPayload:
        """Remove an agent, with its destinations, its routes, its work, its tokens, and the grants over it."""
        return AgentPayload(agent=await removal.delete(info.context.db, info.context.actor, agent))

    @mutation(AgentPayload, Action.SET_DESTINATION)
    async def set_destination(
        self,
        info: Info,
        agent: AgentId,
        name: LocalName,
        to: Annotated[strawberry.ID | None, arg("A container, thread or agent. Null removes the name.")] = None,
    ) -> AgentPayload:
        """Give an agent a name for somewhere it may send. Sending to another agent needs a route too."""
        return AgentPayload(agent=await routes.set_destination(info.context.db, info.context.actor, agent, name, to))

    @mutation(AgentPayload, Action.SET_ROUTE)
    async def set_route(
        self, info: Info, from_: FromAgent, to: AgentId, policy: Annotated[RoutePolicy, arg("For this direction only.")]
    ) -> AgentPayload:
        """Say whether one agent may hand work to another."""
        return AgentPayload(agent=await routes.set_route(info.context.db, info.context.actor, from_, to, policy))

    @mutation(AgentPayload, Action.WIRE_AGENT)
    async def wire_agent(
        self,
        info: Info,
        agent: AgentId,
        container: WiredContainer,
        how: Annotated[WiringInput, arg("How.", name="wiring")],
    ) -> AgentPayload:
        """Have an agent serve a container, and get a run for each new message there that receive allows."""
        changes = {name: value for name, value in vars(how).items() if value is not strawberry.UNSET}
        return AgentPayload(agent=await wiring.wire(info.context.db, info.context.actor, agent, container, changes))

    @mutation(AgentPayload, Action.WIRE_AGENT)
    async def unwire_agent(self, info: Info, agent: AgentId, container: WiredContainer) -> AgentPayload:
        """Stop a container's messages becoming runs. The agent still serves it."""
        return AgentPayload(agent=await wiring.wire(info.context.db, info.context.actor, agent, container, None))
