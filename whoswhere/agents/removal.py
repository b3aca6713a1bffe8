"""Removing an agent, with all that is its own."""

from whoswhere.agents import agents, runs
from whoswhere.agents.agents import Agent
from whoswhere.db import Database, Transaction
from whoswhere.logs import audit
from whoswhere.logs.audit import Action, Draft
from whoswhere.model import times
from whoswhere.model.viewer import Actor

_COLUMNS_THAT_NAME_ONE = {
    "agents": "id",
    "agent_containers": "agent_id",
    "destinations": "agent_id, node_id",
    "routes": "from_id, to_id",
    "grants": "scope_id",
    "invites": "scope_id",
    "work": "agent_id",
    "agent_sessions": "agent_id",
    "schedules": "agent_id",
}


async def delete(db: Database, actor: Actor, id_or_name: str) -> Agent:
    async def work(tx: Transaction, draft: Draft) -> Agent:
        agent = await agents.require(tx, id_or_name)
        draft.resource = agent.id
        await remove(tx, actor, agent.id)
        return agent

    return await audit.perform(db, actor, Action.DELETE_AGENT, work)


async def remove(tx: Transaction, actor: Actor, agent_id: str) -> None:
    await runs.cancel_below(tx, actor, await tx.column("SELECT id FROM work WHERE queue = :id", id=agent_id))
    sql = "UPDATE tokens SET revoked_at = :now WHERE agent_id = :id AND revoked_at IS NULL"
    await tx.execute(sql, id=agent_id, now=times.now())
    sql = "DELETE FROM session_senders WHERE session_id IN (SELECT id FROM agent_sessions WHERE agent_id = :id)"
    await tx.execute(sql, id=agent_id)
    for table, columns in _COLUMNS_THAT_NAME_ONE.items():
        await tx.execute(f"DELETE FROM {table} WHERE :id IN ({columns})", id=agent_id)
