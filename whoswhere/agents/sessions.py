"""Sessions: what an agent remembers of a container, of a thread, or of everything."""

from whoswhere.access.decisions import Setting
from whoswhere.db import Transaction
from whoswhere.db.paging import Listing, Order
from whoswhere.db.session import Record
from whoswhere.model import ids, times
from whoswhere.model.ids import Prefix
from whoswhere.model.work import SessionMode

OF_EVERYTHING = ""


class AgentSession(Record):
    USUAL_MOST_BYTES = 20_000

    id: str
    agent_id: str
    target_node: str
    state_json: str | None
    last_active_at: int


SESSIONS = Listing(AgentSession, "SELECT * FROM {sessions} s", Order("sessions", {"last_active_at": int, "id": str}))
OF_AN_AGENT = SESSIONS.where("x.agent_id = parent.value")


async def ensure(tx: Transaction, agent_id: str, setting: Setting | None, mode: SessionMode) -> tuple[str, bool]:
    """Its id, and whether it is new. A conversation that moves keeps its sessions."""
    if not setting or mode is SessionMode.AGENT_SHARED:
        node, twins = OF_EVERYTHING, {OF_EVERYTHING}
    elif mode is SessionMode.PER_THREAD and setting.thread_id:
        node, twins = setting.target_node, setting.targets - setting.containers
    else:
        node, twins = setting.container.id, setting.containers
    sql = "SELECT id FROM agent_sessions WHERE agent_id = :agent AND target_node = ANY(:twins)"
    if found := await tx.column(sql, agent=agent_id, twins=twins):
        return min(found), False
    session = AgentSession(ids.mint(Prefix.SESSION), agent_id, node, None, times.now())
    await tx.add("agent_sessions", last_sequence=0, **session.columns())
    return session.id, True


async def next_sequence(tx: Transaction, session_id: str) -> int:
    sql = "UPDATE agent_sessions SET last_sequence = last_sequence + 1, last_active_at = :now WHERE id = :id"
    return int(await tx.value(f"{sql} RETURNING last_sequence", id=session_id, now=times.now()))


async def note_sender(tx: Transaction, session_id: str, sender_key: str) -> None:
    await tx.add_many("session_senders", "sender_key, session_id", [(sender_key, session_id)], "DO NOTHING")


async def remember(tx: Transaction, session_id: str | None, state_json: str | None) -> None:
    """None keeps the state that is there."""
    sql = "UPDATE agent_sessions SET state_json = COALESCE(:state, state_json), last_active_at = :now WHERE id = :id"
    await tx.execute(sql, id=session_id, state=state_json, now=times.now())


async def forget_senders(tx: Transaction, sender_keys: list[str]) -> list[str]:
    """A state is opaque, so all of it goes. Returns the sessions that had one."""
    theirs = "SELECT session_id FROM session_senders WHERE sender_key = ANY(:keys)"
    sql = f"UPDATE agent_sessions SET state_json = NULL WHERE id IN ({theirs}) AND state_json IS NOT NULL RETURNING id"
    return await tx.column(sql, keys=sender_keys)
