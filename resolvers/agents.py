"""Agents, their destinations, and the routes between them."""

from typing import Annotated

import strawberry

from resolvers.access.decisions import AccessDecision
from resolvers.common import Node, Payload, connection
from resolvers.context import Info
from resolvers.directory.types import Container, Target, node_ids
from resolvers.fields import arg, doc, input_type, level_field, mutation, object_type, root_field
from resolvers.nodes import node_field
from whoswhere.agents import agents, routes
from whoswhere.agents.agents import AgentChanges, AgentStatus
from whoswhere.agents.routes import RoutePolicy
from whoswhere.db.paging import Page, Window
from whoswhere.directory import records
from whoswhere.logs.audit import Action
from whoswhere.model import verdicts

strawberry.enum(AgentStatus, description="Only an ACTIVE agent may send, or be sent to.")
strawberry.enum(RoutePolicy, description="Whether one agent may hand work to another. With no route, it may not.")

AgentId = Annotated[strawberry.ID, arg("An agent's id or name.")]
FromAgent = Annotated[strawberry.ID, arg("The id or name of the agent that sends.", name="from")]
Chain = Annotated[list[strawberry.ID] | None, arg("The agents that the work has passed through so far, oldest first.")]
LocalName = Annotated[str, arg("The agent's own name for the destination, in any letter case.")]
Agents = strawberry.Parent[list[agents.Agent]]


@object_type
class Destination:
    """An agent's own name for somewhere it may send."""

    name: str = doc("Unique for the agent, in any letter case.")
    node = node_field(Node | None, "node_id", "The container, thread or agent.")


@object_type
class Route:
    """One direction between two agents."""

    policy: RoutePolicy = doc("Whether it may be taken.")
    to = node_field(Annotated["Agent", strawberry.lazy("resolvers.agents")], "to_id", "The agent that is sent to.")


@object_type
class Agent(Node):
    """A bot or assistant that asks the directory where to send and whom to let in."""

    name: str = doc("Unique in any letter case.")
    status: AgentStatus = doc("Whether it is at work.")
    capabilities: list[str] = doc("What it can do, in the host's own words.")

    @level_field(connection(Container))
    @staticmethod
    async def containers(parents: Agents, info: Info, window: Window) -> list[Page[records.Container]]:
        """The containers it serves, under every id that a move has given them, latest message first."""
        return await agents.SERVED.pages(info.context.view, node_ids(parents), window)

    @level_field(connection(Destination))
    @staticmethod
    async def destinations(parents: Agents, info: Info, window: Window) -> list[Page[routes.Destination]]:
        """Where it may send, oldest first."""
        return await routes.DESTINATIONS.pages(info.context.view, node_ids(parents), window)

    @level_field(connection(Route))
    @staticmethod
    async def routes(parents: Agents, info: Info, window: Window) -> list[Page[routes.Route]]:
        """The routes that start from it, oldest first."""
        return await routes.ROUTES.pages(info.context.view, node_ids(parents), window)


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

    @root_field(Agent | None, unbound=True)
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


@object_type
class AgentPayload(Payload):
    """The result of changing an agent."""

    agent: agents.Agent | None = doc("The agent as it now is.", graphql_type=Agent | None, default=None)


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
        """Remove an agent, with its destinations, its routes, and the grants over it."""
        return AgentPayload(agent=await agents.delete(info.context.db, info.context.actor, agent))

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
