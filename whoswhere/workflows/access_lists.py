"""Carrying over the roles, policies, agents and destinations that an imported database holds."""

from whoswhere.access import grants, policies, roles
from whoswhere.access.grants import EVERYTHING
from whoswhere.agents import agents, routes
from whoswhere.db import Database, Transaction
from whoswhere.db.view import View
from whoswhere.directory.places import CONTAINERS
from whoswhere.logs import audit
from whoswhere.logs.audit import Action
from whoswhere.model.access import AccessList
from whoswhere.model.errors import Refusal
from whoswhere.model.text import name_key
from whoswhere.model.viewer import COMMAND_LINE
from whoswhere.people import identities


async def carry_over(db: Database, carried: AccessList) -> list[str]:
    """Adds what is missing and overrules nothing that is set. Returns what could not be carried."""

    async def work(tx: Transaction) -> list[str]:
        problems, agent_ids = [], {}
        for name in carried.agents:
            try:
                if not (agent := await agents.find(tx, name)):
                    agent = await agents.add(tx, name)
                    await audit.append(tx, COMMAND_LINE, Action.SAVE_AGENT, agent.id)
                agent_ids[name] = agent.id
            except Refusal as refusal:
                problems.append(f"An agent was not carried over: {refusal.message}")
        for ref, role, over in carried.roles:
            identity = await identities.find(View(tx), ref)
            if not identity or (over is not None and over not in agent_ids):
                problems.append(f"A role of {role} was not carried over, as its user or agent is unknown.")
                continue
            grant, is_new = await roles.ensure(
                tx, role, identity.home_id, None, agent_ids[over] if over else EVERYTHING
            )
            if is_new:
                await audit.append(tx, COMMAND_LINE, Action.GRANT, grant.id, grants.describe(grant))
        mentioned = {*carried.policies, *(row[-1] for row in (*carried.served, *carried.destinations))}
        containers = await CONTAINERS.by_id(View(tx), mentioned)
        already = await tx.column("SELECT container_node FROM policies")
        for node in sorted((containers.keys() & carried.policies.keys()) - set(already)):
            await policies.put(tx, node, carried.policies[node])
            await audit.append(tx, COMMAND_LINE, Action.SET_POLICY, node, carried.policies[node])
        served = {(agent_ids[name], node) for name, node in carried.served if name in agent_ids and node in containers}
        await tx.add_many("agent_containers", "agent_id, container_node", list(served), "DO NOTHING")
        for owner, name, to in carried.destinations:
            try:
                if owner in agent_ids and (to in containers or to in agent_ids):
                    await _add_destination(tx, agent_ids[owner], name, agent_ids.get(to, to), to in agent_ids)
            except Refusal as refusal:
                problems.append(f"A destination was not carried over: {refusal.message}")
        return problems

    return await db.write(work)


async def _add_destination(tx: Transaction, agent_id: str, name: str, node_id: str, is_agent: bool) -> None:
    if await routes.DESTINATIONS.where("x.name_key = :name", name=name_key(name)).all(tx, agent_id):
        return
    await routes.add_destination(tx, agent_id, name, node_id)
    if is_agent:  # in NanoClaw, having a name for an agent is the permission to send to it
        await routes.put_route(tx, agent_id, node_id, routes.RoutePolicy.ALLOWED, "DO NOTHING")
    await audit.append(tx, COMMAND_LINE, Action.SET_DESTINATION, agent_id, node_id)
