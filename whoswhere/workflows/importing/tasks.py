"""Carrying over another system's recurring tasks, as schedules. They come paused, since that system may still run."""

from whoswhere.agents.schedules import Schedule
from whoswhere.db import Database, Transaction
from whoswhere.db.view import View
from whoswhere.directory import places
from whoswhere.logs import audit, imports
from whoswhere.logs.audit import Action
from whoswhere.model import ids, times
from whoswhere.model.access import ListedTask
from whoswhere.model.cron import next_time
from whoswhere.model.errors import NotFound, Refusal
from whoswhere.model.ids import Prefix
from whoswhere.model.viewer import COMMAND_LINE
from whoswhere.model.work import stored_json
from whoswhere.workflows.importing import additions, listed_agents
from whoswhere.workflows.importing.access_lists import Outcome
from whoswhere.workflows.importing.additions import Addition

_STATED = "target_node, content_json, cron, time_zone"


async def carry_over(db: Database, task: ListedTask, import_number: int) -> Outcome:
    async def work(tx: Transaction) -> Outcome:
        await imports.note_delivery(tx, import_number, {}, 0, 0)
        key, added = ids.digest(task.account_id, task.agent.id, task.id), list[Addition]()
        is_changed = await _take(tx, task, key, added)
        await additions.note(tx, import_number, key, added)
        return is_changed

    try:
        return await db.write(work)
    except Refusal as refusal:
        return f"a task that cannot be carried over: {refusal.message}"


async def _take(tx: Transaction, task: ListedTask, key: str, added: list[Addition]) -> bool:
    """One that has changed there is paused again."""
    cron, time_zone = " ".join(task.cron.split()), task.time_zone or "UTC"
    next_time(cron, time_zone, times.now())
    agent_id, stated = await _agent(tx, task, key, added), (stored_json(task.input, "prompt"), cron, time_zone)
    schedule = Schedule(ids.mint(Prefix.SCHEDULE), agent_id, await _target(tx, task), *stated, times.now())
    sql = f"SELECT id, created_at, {_STATED} FROM schedules WHERE agent_id = :agent AND imported_id = :key"
    if stored := await tx.rows(sql, agent=agent_id, key=key):
        schedule.id, schedule.created_at, *as_it_was = stored[0]
        if as_it_was == [schedule.target_node, *stated]:
            return False
        await tx.execute("DELETE FROM schedules WHERE id = :id", id=schedule.id)
    else:
        added.append(Addition("schedules", {"id": schedule.id}))
    await tx.add("schedules", imported_id=key, **schedule.columns())
    await audit.append(tx, COMMAND_LINE, Action.SAVE_SCHEDULE, schedule.id, "paused")
    return True


async def _agent(tx: Transaction, task: ListedTask, source: str, added: list[Addition]) -> str:
    if task.may_make_its_agent:
        return (await listed_agents.take(tx, task.account_id, task.agent, source, added))[0]
    key = listed_agents.key_of(task.account_id, task.agent)
    if found := await tx.value("SELECT id FROM agents WHERE imported_id = :key", key=key):
        return str(found)
    raise NotFound("agent")


async def _target(tx: Transaction, task: ListedTask) -> str:
    if known := next(filter(None, await places.by_id(View(tx), task.targets)), None):
        return str(known.id)
    sql = "SELECT target_node FROM agent_sessions WHERE imported_id = :key"
    of_its_session = await tx.value(sql, key=ids.digest(task.account_id, task.session or ""))
    if task.targets and not of_its_session:
        raise NotFound("chat")
    return str(of_its_session or "")
