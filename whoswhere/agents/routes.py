"""Where an agent may send: its own names for places and agents, and the routes between agents."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from whoswhere.agents import agents
from whoswhere.agents.agents import Agent, AgentStatus
from whoswhere.db import Database, Session, Transaction
from whoswhere.db.paging import Listing, Order
from whoswhere.db.session import Record
from whoswhere.db.view import View
from whoswhere.directory import places
from whoswhere.directory.records import Container, Target, Thread
from whoswhere.logs import audit
from whoswhere.logs.audit import Action, Draft
from whoswhere.model import times
from whoswhere.model.errors import Invalid, NotFound
from whoswhere.model.text import name_key
from whoswhere.model.verdicts import AccessDecision, allow, ask, deny
from whoswhere.model.viewer import Actor


class RoutePolicy(StrEnum):
    ALLOWED = "allowed"
    BLOCKED = "blocked"
    REQUIRES_APPROVAL = "requires_approval"


class Destination(Record):
    name: str
    name_key: str
    node_id: str
    created_at: int


class Route(Record):
    to_id: str
    policy: str
    created_at: int


@dataclass(frozen=True)
class DestinationCheck:
    access: AccessDecision
    target: Target | None = None
    agent: Agent | None = None


DESTINATIONS = Listing(
    Destination,
    "SELECT * FROM destinations WHERE agent_id = parent.value",
    Order("destinations", {"created_at": int, "name_key": str}, descending=False),
)
ROUTES = Listing(
    Route,
    "SELECT * FROM routes WHERE from_id = parent.value",
    Order("routes", {"created_at": int, "to_id": str}, descending=False),
)


async def set_destination(db: Database, actor: Actor, agent: str, name: str, to: str | None) -> Agent:
    """`to` is a target or an agent. None removes the name."""

    async def work(tx: Transaction, draft: Draft) -> Agent:
        owner = await agents.require(tx, agent)
        draft.resource = owner.id
        sql = "DELETE FROM destinations WHERE agent_id = :agent AND name_key = :name"
        removed = await tx.execute(sql, agent=owner.id, name=name_key(name))
        if to is not None:
            node = await places.one(View(tx), to) or await agents.find(tx, to)
            if not isinstance(node, Container | Thread | Agent):
                raise NotFound("container, thread or agent", "to")
            draft.reason = node.id
            await add_destination(tx, owner.id, name, node.id)
        elif not removed:
            raise NotFound("destination", "name")
        return owner

    return await audit.perform(db, actor, Action.SET_DESTINATION, work)


async def add_destination(tx: Transaction, agent_id: str, name: str, node_id: str) -> None:
    row = (agent_id, agents.read_name(name, "name"), name_key(name), node_id, times.now())
    await tx.add_many("destinations", "agent_id, name, name_key, node_id, created_at", [row], "DO NOTHING")


async def set_route(db: Database, actor: Actor, source: str, to: str, policy: RoutePolicy) -> Agent:
    async def work(tx: Transaction, draft: Draft) -> Agent:
        sender, receiver = await agents.require(tx, source, "from"), await agents.require(tx, to, "to")
        draft.resource, draft.reason = sender.id, f"{policy} to {receiver.id}"
        if sender.id == receiver.id:
            raise Invalid("A route is between two agents.", "to")
        await put_route(
            tx, sender.id, receiver.id, policy, "DO UPDATE SET policy = excluded.policy, imported_from = NULL"
        )
        return sender

    return await audit.perform(db, actor, Action.SET_ROUTE, work)


async def put_route(tx: Transaction, from_id: str, to_id: str, policy: str, if_set: str) -> None:
    await tx.add_many("routes", "from_id, to_id, policy, created_at", [(from_id, to_id, policy, times.now())], if_set)


async def check_route(session: Session, source: str, to: str, chain: Sequence[str], max_hops: int) -> AccessDecision:
    """`chain` is the agents that the work has passed through, oldest first. It may end with `source`, or before it."""
    if len(chain) > max_hops + 1:
        return deny("TOO_MANY_HOPS")
    *earlier, sender, receiver = [await agents.find(session, each) for each in (*chain, source, to)]
    if not (sender and receiver and all(earlier)):
        return deny("UNKNOWN_AGENT")
    path = [agent.id for agent in earlier if agent]
    path += [] if path[-1:] == [sender.id] else [sender.id]
    if len({*path, receiver.id}) <= len(path):
        return deny("CYCLE")
    if len(path) > max_hops:
        return deny("TOO_MANY_HOPS")
    if {sender.status, receiver.status} != {AgentStatus.ACTIVE}:
        return deny("AGENT_INACTIVE")
    policy = await session.value(
        "SELECT policy FROM routes WHERE from_id = :a AND to_id = :b", a=sender.id, b=receiver.id
    )
    verdicts = {RoutePolicy.ALLOWED: allow, RoutePolicy.BLOCKED: deny, RoutePolicy.REQUIRES_APPROVAL: ask}
    return verdicts[policy](f"ROUTE_{policy.upper()}") if policy else deny("NO_ROUTE")


async def check_destination(
    session: Session, agent: str, name: str, chain: Sequence[str], max_hops: int
) -> DestinationCheck:
    if not (sender := await agents.find(session, agent)):
        return DestinationCheck(deny("UNKNOWN_AGENT"))
    if sender.status != AgentStatus.ACTIVE:
        return DestinationCheck(deny("AGENT_INACTIVE"))
    for destination in await DESTINATIONS.where("x.name_key = :name", name=name_key(name)).all(session, sender.id):
        if receiver := await agents.find(session, destination.node_id):
            return DestinationCheck(await check_route(session, sender.id, receiver.id, chain, max_hops), agent=receiver)
        if target := await places.one(View(session), destination.node_id):
            return DestinationCheck(allow("DESTINATION"), target=await places.where_it_went(View(session), target))
    return DestinationCheck(deny("UNKNOWN_DESTINATION"))
