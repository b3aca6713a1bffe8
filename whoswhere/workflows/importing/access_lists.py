"""Carrying over the roles, policies, agents and destinations that an imported database holds.

The result is never more open than the source. So what is set here stands unless the source is stricter, and what an
earlier import of that source added goes when the source no longer has it.
"""

import json
from collections import Counter
from dataclasses import dataclass, field
from itertools import starmap

from whoswhere.access import decisions, grants, policies, roles
from whoswhere.access.grants import EVERYTHING, Holder
from whoswhere.agents import routes, sessions
from whoswhere.agents.routes import RoutePolicy
from whoswhere.db import Database, Transaction
from whoswhere.db.engine import Row
from whoswhere.db.view import View
from whoswhere.directory.moves import same_conversation
from whoswhere.directory.places import CONTAINERS
from whoswhere.logs import audit, imports
from whoswhere.logs.audit import Action
from whoswhere.model import ids
from whoswhere.model.access import (
    AccessList,
    ListedAgent,
    ListedDestination,
    ListedRole,
    ListedSession,
    SenderPolicy,
    Wiring,
)
from whoswhere.model.errors import Refusal
from whoswhere.model.text import canonical_json, name_key
from whoswhere.model.viewer import COMMAND_LINE
from whoswhere.model.work import SessionMode
from whoswhere.people import identities
from whoswhere.workflows.importing import additions, listed_agents
from whoswhere.workflows.importing.additions import Addition, matching

Outcome = bool | str
"""Whether a row changed anything, or why it was not carried over."""


@dataclass
class Carried:
    outcomes: list[Outcome] = field(default_factory=list)
    closings: Counter[str] = field(default_factory=Counter)
    """What was taken away or made stricter."""
    without_runs: int = 0
    """Rows of wiring whose trigger has no counterpart here."""


async def carry_over(db: Database, listed: AccessList, import_number: int) -> Carried:
    async def work(tx: Transaction) -> Carried:
        await imports.note_delivery(tx, import_number, {}, 0, 0)
        carrier = _Carrier(tx, listed)
        carried = await carrier.carry()
        await additions.note(tx, import_number, carrier.source or "", carrier.added)
        return carried

    return await db.write(work)


class _Carrier:
    def __init__(self, tx: Transaction, listed: AccessList) -> None:
        self._tx = tx
        self._listed = listed
        self._carried = Carried()
        self.source: str | None = None
        """A source has no id, so it is known by its agents and chats."""
        self._is_first = True
        """The first import of a source takes over the same things that it finds here, as format 5 marked none."""
        self._agents: dict[str | None, str] = {}
        self._containers: set[str] = set()
        self._grants: set[str] = set()
        self.added: list[Addition] = []

    async def carry(self) -> Carried:
        tx, listed = self._tx, self._listed
        of_agents = (listed_agents.key_of(listed.account_id, each) for each in listed.agents)
        keys = sorted([*of_agents, *starmap(ids.digest, listed.chats.items())])
        known = "SELECT imported_from FROM {} WHERE imported_id = ANY(:keys)".format
        source = await tx.value(f"{known('agents')} UNION {known('imported_chats')} ORDER BY 1", keys=keys)
        self.source, self._is_first = source or next(iter(keys), None), not source
        mentioned = [
            *listed.chats,
            *(each.container for each in listed.wiring),
            *(d.to for d in listed.destinations),
        ]
        self._containers = set(await CONTAINERS.by_id(View(tx), list(filter(None, mentioned))))
        for node in sorted(self._containers & listed.policies.keys()):
            await self._policy(node, listed.policies[node])
        await self._note_chats()
        outcomes = [await self._agent(each) for each in listed.agents]
        outcomes += [await self._role(each) for each in listed.roles]
        outcomes += [await self._wiring(each) for each in listed.wiring]
        await self._withdraw()
        outcomes += [await self._destination(each) for each in listed.destinations]
        outcomes += [await self._needing_approval(*each) for each in listed.needing_approval]
        outcomes += [await self._session(each) for each in listed.sessions]
        await self._withdraw_grants()
        self._carried.outcomes = outcomes
        return self._carried

    async def _audit(self, action: Action, resource: str, reason: str | None = None) -> None:
        await audit.append(self._tx, COMMAND_LINE, action, resource, reason)

    async def _policy(self, node: str, policy: SenderPolicy) -> None:
        sql = f"SELECT policy FROM policies WHERE container_node IN {same_conversation('(:id)')}"
        strictness = list(SenderPolicy).index
        stored = [SenderPolicy(each) for each in await self._tx.column(sql, id=node)]
        if all(strictness(policy) < strictness(each) for each in stored):
            await policies.put(self._tx, node, policy)
            await self._audit(Action.SET_POLICY, node, policy)
            self.added += [] if stored else [Addition("policies", {"container_node": node, "policy": policy})]
            self._carried.closings["sender policies made stricter"] += bool(stored)

    async def _note_chats(self) -> None:
        """One that the source no longer has lets no stranger in."""
        tx, listed = self._tx, self._listed
        sql = "DELETE FROM imported_chats WHERE imported_from = :source RETURNING container_node"
        for node in sorted(set(await tx.column(sql, source=self.source)) - listed.chats.keys()):
            await self._policy(node, SenderPolicy.STRICT)
        rows = [
            (node, self.source, ids.digest(node, listed.chats[node]), int(node in listed.closed))
            for node in sorted(self._containers & listed.chats.keys())
        ]
        await tx.add_many("imported_chats", "container_node, imported_from, imported_id, is_denied", rows)

    async def _mark(self, table: str, is_new: bool, **row: str) -> None:
        if is_new:
            self.added.append(Addition(table, {column: row[column] for column in row if column != "name_key"}))
        if is_new or self._is_first:
            sql = f"UPDATE {table} SET imported_from = :source WHERE imported_from IS NULL AND {matching(row)}"
            await self._tx.execute(sql, source=self.source, **row)

    async def _agent(self, listed: ListedAgent) -> Outcome:
        try:
            self._agents[listed.id], is_changed = await listed_agents.take(
                self._tx, self._listed.account_id, listed, self.source, self.added
            )
        except Refusal as refusal:
            return f"an agent whose name cannot be used: {refusal.message}"
        return is_changed

    async def _role(self, listed: ListedRole) -> Outcome:
        identity = listed.user and await identities.find(View(self._tx), listed.user)
        if not listed.role:
            return "a role that is not understood"
        if not identity or (listed.agent and listed.agent not in self._agents):
            return "a role whose user or agent is not known"
        scope = self._agents[listed.agent] if listed.agent else EVERYTHING
        grant, is_new = await roles.ensure(self._tx, listed.role, Holder(identity.home_id), scope)
        await self._mark("grants", is_new, id=grant.id)
        self._grants.add(grant.id)
        if is_new:
            await self._audit(Action.GRANT, grant.id, grants.describe(grant))
        return is_new

    async def _withdraw_grants(self) -> None:
        imported = grants.GRANTS.where("x.imported_from = :source", source=self.source or "")
        for grant in await imported.all(self._tx):
            if grant.id not in self._grants:
                await roles.remove(self._tx, grant)
                await self._audit(Action.REVOKE_GRANT, grant.id, grants.describe(grant))
                self._carried.closings["grants revoked"] += 1

    async def _wiring(self, listed: Wiring) -> Outcome:
        if listed.agent not in self._agents or listed.container not in self._containers:
            return "wiring whose agent or chat is not known"
        if listed.container in self._listed.closed:
            return "wiring to a chat that was denied"
        pair = {"agent_id": self._agents[listed.agent], "container_node": listed.container}
        how = "known_senders_only, session_mode, trigger_phrase, imported_json"
        stored = await self._tx.rows(f"SELECT {how} FROM agent_containers WHERE {matching(pair)}", **pair)
        wanted = _wiring_to_store(listed, stored[0] if stored else None)
        self._carried.without_runs += not (listed.session_mode or wanted[1])
        columns = f"agent_id, container_node, {how}"
        await self._tx.put_many("agent_containers", columns, [(*pair.values(), *wanted)], how)
        if is_changed := not stored or wanted[:-1] != tuple(stored[0])[:-1]:
            await self._audit(Action.SAVE_AGENT, pair["agent_id"], listed.container)
        await self._mark("agent_containers", not stored, **pair)
        return is_changed

    async def _session(self, listed: ListedSession) -> Outcome:
        if not listed.is_open:
            return "a session that is closed"
        setting = await decisions.setting_of(self._tx, listed.target or "", None)
        if listed.agent not in self._agents or not (setting or listed.target == sessions.OF_EVERYTHING):
            return "a session whose agent or chat is not known"
        session_id, is_new = await sessions.ensure(
            self._tx, self._agents[listed.agent], setting, SessionMode.PER_THREAD
        )
        sql = "UPDATE agent_sessions SET imported_id = :key WHERE id = :id"
        await self._tx.execute(sql, key=ids.digest(self._listed.account_id, listed.id), id=session_id)
        if is_new:
            sql = "UPDATE agent_sessions SET state_json = :state, last_active_at = :at WHERE id = :id"
            state = canonical_json({"importedSessionId": listed.id})
            await self._tx.execute(sql, state=state, at=listed.last_active_at, id=session_id)
            self.added.append(Addition("agent_sessions", {"id": session_id}))
        return is_new

    def _resolved(self, listed: ListedDestination) -> tuple[str, str, str] | None:
        """Its agent, the key of its name, and where it leads."""
        is_open = listed.to in self._containers and listed.to not in self._listed.closed
        to = self._agents.get(listed.to) if listed.is_agent else listed.to if is_open else None
        return (self._agents[listed.agent], name_key(listed.name), to) if to and listed.agent in self._agents else None

    async def _withdraw(self) -> None:
        """What the source has dropped, and whatever leads its agents to a chat that was denied."""
        listed = self._listed
        wanted = set(filter(None, map(self._resolved, listed.destinations)))
        wired = {(self._agents.get(each.agent), each.container) for each in listed.wiring}
        for table, columns, kept, action, called in (
            ("destinations", "agent_id name_key node_id", wanted, Action.SET_DESTINATION, "destinations"),
            ("routes", "from_id to_id", {(agent, to) for agent, _, to in wanted}, Action.SET_ROUTE, "routes"),
            ("agent_containers", "agent_id container_node", wired, Action.SAVE_AGENT, "agents' containers"),
        ):
            names = columns.split()
            to_a_closed_chat = f"{names[0]} = ANY(:agents) AND {names[-1]} = ANY(:closed)"
            sql = f"SELECT {', '.join(names)} FROM {table} WHERE imported_from = :source OR {to_a_closed_chat}"
            found = await self._tx.rows(sql, source=self.source, agents=[*self._agents.values()], closed=listed.closed)
            for row in sorted(map(tuple, found)):
                if row not in kept or row[-1] in listed.closed:
                    key = dict(zip(names, row, strict=True))
                    await self._tx.execute(f"DELETE FROM {table} WHERE {matching(key)}", **key)
                    await self._audit(action, row[0])
                    self._carried.closings[f"{called} removed"] += 1

    async def _destination(self, listed: ListedDestination) -> Outcome:
        if not (resolved := self._resolved(listed)):
            return "a destination whose agent or target is not known, or was denied"
        tx, (agent_id, key, to) = self._tx, resolved
        is_new = not await routes.DESTINATIONS.where("x.name_key = :name", name=key).all(tx, agent_id)
        if is_new:
            try:
                await routes.add_destination(tx, agent_id, listed.name, to)
            except Refusal as refusal:
                return f"a destination whose name cannot be used: {refusal.message}"
            if listed.is_agent:  # there, having a name for an agent is the permission to send to it
                await routes.put_route(tx, agent_id, to, RoutePolicy.ALLOWED, "DO NOTHING")
            await self._audit(Action.SET_DESTINATION, agent_id, to)
        await self._mark("destinations", is_new, agent_id=agent_id, name_key=key, node_id=to)
        await self._mark("routes", is_new, from_id=agent_id, to_id=to, policy=RoutePolicy.ALLOWED)
        return is_new

    async def _needing_approval(self, source: str, to: str) -> Outcome:
        if source not in self._agents or to not in self._agents:
            return "a message policy whose agents are not known"
        sql = "UPDATE routes SET policy = :policy WHERE from_id = :a AND to_id = :b AND policy = 'allowed'"
        a, b, policy = self._agents[source], self._agents[to], RoutePolicy.REQUIRES_APPROVAL
        if is_changed := bool(await self._tx.execute(sql, policy=policy, a=a, b=b)):
            await self._audit(Action.SET_ROUTE, a, f"{policy} to {b}")
        return is_changed


def _wiring_to_store(listed: Wiring, stored: Row | None) -> tuple[int, str | None, str | None, str]:
    """What an admin has made of it stands until it changes in the source, and what they have closed stays so."""
    is_closed, mode, trigger = stated = listed.known_senders_only, listed.session_mode, listed.trigger
    if stored:
        is_closed_here, *here, imported = stored
        was_closed, *was = json.loads(imported) if imported else (True, None, None)
        is_closed = is_closed or (is_closed_here and not was_closed)
        mode, trigger = here if was == [mode, trigger] else (mode, trigger)
    return int(is_closed), mode and str(mode), trigger, json.dumps(stated)
