"""Finding or making the agent that an imported system names."""

from whoswhere.agents import agents
from whoswhere.db import Transaction
from whoswhere.logs import audit
from whoswhere.logs.audit import Action
from whoswhere.model import ids
from whoswhere.model.access import ListedAgent
from whoswhere.model.text import name_key
from whoswhere.model.viewer import COMMAND_LINE
from whoswhere.workflows.importing.additions import Addition


def key_of(account_id: str, listed: ListedAgent) -> str:
    return ids.digest(account_id, listed.id)


async def take(
    tx: Transaction, account_id: str, listed: ListedAgent, source: str | None, added: list[Addition]
) -> tuple[str, bool]:
    """Its id here, and whether it is new or renamed. Raises a Refusal if its name cannot be used."""
    key = key_of(account_id, listed)
    known = await tx.rows("SELECT id, imported_name FROM agents WHERE imported_id = :key", key=key)
    agent_id, was_called = known[0] if known else (None, None)
    if was_called != listed.name:
        agent_id = await _named(tx, listed, agent_id, added)
        sql = "UPDATE agents SET imported_from = :source, imported_id = :key, imported_name = :name WHERE id = :id"
        await tx.execute(sql, source=source, key=key, name=listed.name, id=agent_id)
        await audit.append(tx, COMMAND_LINE, Action.SAVE_AGENT, agent_id)
    return str(agent_id), bool(was_called != listed.name)


async def _named(tx: Transaction, listed: ListedAgent, agent_id: str | None, added: list[Addition]) -> str:
    """Two agents may share a name there. As one of ours, they would share their members too."""
    for name in (listed.name, f"{listed.name} ({listed.folder or listed.id})", f"{listed.name} ({listed.id})"):
        sql = "SELECT id, imported_id FROM agents WHERE name_key = :name"
        holder, holders_key = next(iter(await tx.rows(sql, name=name_key(name))), (None, None))
        if holder and (holder == agent_id or not (agent_id or holders_key)):  # one that no import has claimed
            return str(holder)
        if not holder and not agent_id:
            break
        if not holder:
            sql = "UPDATE agents SET name = :name, name_key = :key WHERE id = :id"
            await tx.execute(sql, name=agents.read_name(name), key=name_key(name), id=agent_id)
            break
    if not agent_id:
        agent_id = (await agents.add(tx, name)).id
        added.append(Addition("agents", {"id": agent_id}))
    return agent_id
