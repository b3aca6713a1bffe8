"""Agents: the bots that the directory serves, and the containers that each is in."""

import json
from collections.abc import Collection
from dataclasses import dataclass
from enum import StrEnum

from whoswhere.db import Database, Session, Transaction
from whoswhere.db.paging import Listing, Order
from whoswhere.db.session import Record
from whoswhere.db.view import View
from whoswhere.directory.moves import same_conversation
from whoswhere.directory.places import CONTAINERS
from whoswhere.logs import audit
from whoswhere.logs.audit import Action, Draft
from whoswhere.model import ids, times
from whoswhere.model.errors import ErrorCode, Invalid, NotFound, Refusal
from whoswhere.model.ids import Prefix
from whoswhere.model.text import name_key
from whoswhere.model.viewer import Actor


class AgentStatus(StrEnum):
    ACTIVE = "active"
    PAUSED = "paused"
    DISABLED = "disabled"


class Agent(Record):
    id: str
    name: str
    name_key: str
    status: str
    capabilities_json: str
    created_at: int

    @property
    def capabilities(self) -> list[str]:
        return list(json.loads(self.capabilities_json))


@dataclass(frozen=True)
class AgentChanges:
    """None keeps what is there."""

    name: str | None = None
    status: AgentStatus | None = None
    capabilities: Collection[str] | None = None
    containers: Collection[str] | None = None


AGENTS = Listing(Agent, "SELECT * FROM agents", Order("agents", {"created_at": int, "id": str}, descending=False))
VISIBLE = Listing(Agent, "SELECT * FROM {agents} a", AGENTS.order)
_WIRED = "(SELECT container_node FROM agent_containers WHERE agent_id = parent.value)"
SERVED = CONTAINERS.where(f"x.id IN {same_conversation(_WIRED)}")


def read_name(name: str, *field: str) -> str:
    if not (0 < len(name_key(name)) <= 200 and name.isprintable()) or name.strip().lower().startswith(Prefix.AGENT):
        raise Invalid(f"A name is 1 to 200 printable characters, and does not start with {Prefix.AGENT}.", *field)
    return name.strip()


async def find(session: Session, id_or_name: str) -> Agent | None:
    sql = "SELECT * FROM agents WHERE id = :id OR name_key = :name"
    return await session.record(Agent, sql, id=id_or_name, name=name_key(id_or_name))


async def require(session: Session, id_or_name: str, *field: str) -> Agent:
    if agent := await find(session, id_or_name):
        return agent
    raise NotFound("agent", *(field or ["agent"]))


async def add(tx: Transaction, name: str) -> Agent:
    agent = Agent(
        ids.mint(Prefix.AGENT), await _free_name(tx, name), name_key(name), AgentStatus.ACTIVE, "[]", times.now()
    )
    await tx.add("agents", **agent.columns())
    return agent


async def save(db: Database, actor: Actor, existing: str | None, changes: AgentChanges) -> Agent:
    """Change an agent, or with no `existing` make one."""

    async def work(tx: Transaction, draft: Draft) -> Agent:
        agent = await add(tx, changes.name or "") if existing is None else await require(tx, existing)
        draft.resource = agent.id
        if changes.name is not None:
            agent.name, agent.name_key = await _free_name(tx, changes.name, agent.id), name_key(changes.name)
        agent.status = changes.status or agent.status
        if changes.capabilities is not None:
            if len(changes.capabilities) > 100:
                raise Invalid("An agent has at most 100 capabilities.", "input", "capabilities")
            named = {read_name(each, "input", "capabilities") for each in changes.capabilities}
            agent.capabilities_json = json.dumps(sorted(named))
        await tx.execute(
            """UPDATE agents SET name = :name, name_key = :name_key, status = :status,
            capabilities_json = :capabilities_json WHERE id = :id""",
            **agent.columns(),
        )
        if changes.containers is not None:
            if len(await CONTAINERS.by_id(View(tx), changes.containers)) < len(set(changes.containers)):
                raise NotFound("container", "input", "containers")
            await tx.execute(
                "DELETE FROM agent_containers WHERE agent_id = :id AND container_node <> ALL(:kept)",
                id=agent.id,
                kept=list(changes.containers),
            )
            served = [(agent.id, node) for node in set(changes.containers)]
            await tx.add_many("agent_containers", "agent_id, container_node", served, "DO NOTHING")
        return agent

    return await audit.perform(db, actor, Action.SAVE_AGENT, work)


async def _free_name(tx: Transaction, name: str, own_id: str = "") -> str:
    name = read_name(name, "input", "name")
    if (holder := await find(tx, name)) and holder.id != own_id:
        raise Refusal(ErrorCode.CONFLICT, f"The agent {holder.id} has that name.", "input", "name")
    return name
