"""Wiring: which messages in a container become an agent's runs, and in which sessions."""

from collections.abc import Collection
from typing import Any

from whoswhere.access import decisions
from whoswhere.access.decisions import Setting
from whoswhere.agents import agents
from whoswhere.agents.agents import Agent
from whoswhere.db import Database, Session, Transaction
from whoswhere.db.paging import Listing, Order
from whoswhere.db.session import Record
from whoswhere.logs import audit
from whoswhere.logs.audit import Action, Draft
from whoswhere.model.errors import Invalid, NotFound
from whoswhere.model.text import fold
from whoswhere.model.viewer import Actor
from whoswhere.model.work import SessionMode

LONGEST_TRIGGER = 200


class Wiring(Record):
    agent_id: str
    container_node: str
    session_mode: SessionMode | None
    trigger_phrase: str | None
    known_senders_only: bool


_SERVING = Listing(Wiring, "SELECT * FROM agent_containers", Order("wiring", {"container_node": str}, descending=False))
_WIRED = _SERVING.where("x.session_mode IS NOT NULL")
OF_AN_AGENT = _WIRED.where("x.agent_id = parent.value").where(
    "EXISTS (SELECT 1 FROM {containers} c WHERE c.id = x.container_node)"
)


async def of_active_agents(session: Session, containers: Collection[str]) -> list[Wiring]:
    is_active = "EXISTS (SELECT 1 FROM agents a WHERE a.id = x.agent_id AND a.status = 'active')"
    found = _WIRED.where(f"x.container_node = ANY(:nodes) AND {is_active}", nodes=containers)
    return await found.all(session) if containers else []


def in_force(found: list[Wiring], setting: Setting) -> dict[str, Wiring]:
    """By agent. Of several for one conversation, the one under the id that is asked about stands."""
    its = [each for each in found if each.container_node in setting.containers]
    its.sort(key=lambda each: (each.agent_id, each.container_node == setting.container.id, each.container_node))
    return {each.agent_id: each for each in its}


async def wire(db: Database, actor: Actor, agent: str, container: str, changes: dict[str, Any] | None) -> Agent:
    """What `changes` lacks is kept. With None, the agent goes on serving the container, and gets no runs from it."""

    async def work(tx: Transaction, draft: Draft) -> Agent:
        wired, setting = await agents.require(tx, agent), await decisions.setting_of(tx, container, None)
        if not setting or setting.thread_id:
            raise NotFound("container", "container")
        draft.resource, draft.reason = wired.id, container
        its = _SERVING.where("x.agent_id = :agent", agent=wired.id)
        stored = await its.where("x.container_node = ANY(:nodes)", nodes=setting.containers).all(tx)
        was = in_force(stored, setting).get(wired.id) or Wiring(wired.id, container, None, None, False)
        if changes is None and not was.session_mode:
            raise NotFound("wiring", "container")
        given = changes or {}
        mode = None if changes is None else given.get("session_mode") or was.session_mode or SessionMode.SHARED
        trigger = _read_trigger(given.get("trigger", was.trigger_phrase))
        if (is_closed := given.get("known_senders_only")) is None:
            is_closed = any(each.known_senders_only for each in stored)
        nodes = sorted({container, *(each.container_node for each in stored)})
        rows = [(wired.id, node, mode and mode.value, trigger, int(is_closed)) for node in nodes]
        await tx.put_many("agent_containers", ", ".join(Wiring.__struct_fields__), rows)
        return wired

    return await audit.perform(db, actor, Action.WIRE_AGENT, work)


def _read_trigger(given: str | None) -> str | None:
    trigger = " ".join((given or "").split())
    if trigger and not (len(trigger) <= LONGEST_TRIGGER and trigger.isprintable() and fold(trigger)):
        raise Invalid(f"A trigger is a word or phrase of up to {LONGEST_TRIGGER} characters.", "wiring", "trigger")
    return trigger or None
