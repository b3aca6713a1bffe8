"""The view of a token that is bound to a person.

It sees the targets where the person is present or has a grant. Counts and times of spaces and identities are worked out
again from those alone, so that nothing said elsewhere shows in any answer.
"""

import asyncio
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from whoswhere.access import grants
from whoswhere.db import Session
from whoswhere.db.engine import Row
from whoswhere.db.view import EVERYTHING, View
from whoswhere.model.access import Role
from whoswhere.model.events import ParticipantState
from whoswhere.model.ids import Prefix

# :open and :shut are the places that are granted or blocked, with all below them.
# :lone is the threads that are seen without their container.
_NOT_SHUT = "v.id <> ALL(:shut) AND v.space_node <> ALL(:shut)"
_ACTIVITY = "first_seen, last_seen, recency, message_count"


def _relations(sees_all: bool, has_blocks: bool) -> dict[str, str]:
    is_open = "TRUE" if sees_all else "(v.id || '' = ANY(:open) OR v.space_node || '' = ANY(:open))"
    container = f"{is_open} AND {_NOT_SHUT}" if has_blocks else is_open

    def in_container(node: str) -> str:
        return f"EXISTS (SELECT 1 FROM delivery_containers v WHERE v.id = {node} AND {container})"

    thread = f"({in_container('t.container_node')} AND t.id <> ALL(:shut) OR t.id || '' = ANY(:lone))"

    def target(node: str) -> str:
        return f"(EXISTS (SELECT 1 FROM delivery_threads t WHERE t.id = {node} AND {thread}) OR {in_container(node)})"

    def met(entity: str) -> str:
        return f"""FROM delivery_container_participants m
            WHERE m.entity_id = {entity}.entity_id AND m.platform = {entity}.platform AND {target("m.target_node")}"""

    tops = f"""SELECT platform, account_id, space_node, {_ACTIVITY} FROM delivery_containers v WHERE {container}
        UNION ALL SELECT platform, account_id, (SELECT space_node FROM delivery_containers WHERE id = t.container_node),
            {_ACTIVITY} FROM delivery_threads t WHERE t.id = ANY(:lone)"""
    spaces = f"""SELECT s.id, s.platform, s.account_id, s.space_id, s.current_name, NULL AS metadata_json,
            a.first_seen, a.last_seen, a.recency, a.message_count
        FROM (
            SELECT space_node, MIN(first_seen) AS first_seen, MAX(last_seen) AS last_seen, MAX(recency) AS recency,
                SUM(message_count) AS message_count FROM ({tops}) tops GROUP BY space_node
        ) a CROSS JOIN delivery_spaces s WHERE s.id = a.space_node"""
    contacts = f"""SELECT id, platform, space_id, sender_id, sender_key, entity_id, anonymous_id, sender_name,
            sender_name_seen, avatar_url, avatar_url_seen, is_bot, NULL AS email, NULL AS phone,
            (SELECT COALESCE(MIN(m.first_seen), 0) {met("o")}) AS first_seen,
            (SELECT COALESCE(MAX(m.last_seen), 0) {met("o")}) AS last_seen,
            (SELECT COALESCE(MAX(m.recency), -1) {met("o")}) AS recency,
            (SELECT COALESCE(SUM(m.message_count), 0) {met("o")}
                AND (m.thread_id = '' OR m.target_node || '' = ANY(:lone))) AS message_count
        FROM contacts o WHERE EXISTS (SELECT 1 {met("o")}) OR o.id || '' = ANY(:own)"""

    def only_current(relation: str, name: str) -> str:
        """When a former name was last used would tell of messages elsewhere."""
        columns = f"id AS owner, {name} AS name, first_seen, last_seen, 0 AS tiebreak"
        return f"SELECT {columns} FROM ({relation}) named WHERE {name} IS NOT NULL"

    relations = {
        "accounts": f"SELECT DISTINCT platform, account_id FROM ({tops}) tops",
        "spaces": spaces,
        "containers": f"SELECT * FROM delivery_containers v WHERE {container}",
        "threads": f"SELECT * FROM delivery_threads t WHERE {thread}",
        "space_names": only_current(spaces, "current_name"),
        "container_names": f"SELECT * FROM delivery_container_names o WHERE {in_container('o.owner')}",
        "thread_names": f"SELECT * FROM delivery_thread_names o WHERE {target('o.owner')}",
        "participants": f"SELECT * FROM delivery_container_participants o WHERE {target('o.target_node')}",
        "membership": f"SELECT * FROM delivery_membership_events o WHERE {target('o.target_node')}",
        "messages": f"SELECT * FROM messages o WHERE {target('o.target_node')}",
        "contacts": contacts,
        "contact_names": only_current(contacts, "sender_name"),
        "people": f"""SELECT * FROM people o WHERE o.root_id || '' = ANY(:own) OR EXISTS (
            SELECT 1 FROM entities oe WHERE oe.person_id = o.root_id AND EXISTS (SELECT 1 {met("oe")}))""",
        "changes": f"""SELECT * FROM changes o
            WHERE {target("o.node_id")} OR o.kind <> 'renamed' AND o.node_id = ANY(:own)
                OR o.kind = 'merge_undone'
                    AND EXISTS (SELECT 1 FROM merges g WHERE g.source_id = o.node_id AND g.into_id = ANY(:own))""",
        "tags": "SELECT * FROM tags WHERE person_id = ANY(:own)",
        "agents": "SELECT * FROM agents WHERE FALSE",
        "merges": "SELECT * FROM merges WHERE FALSE",
    }
    return {name: f"({relations[name]})" for name in EVERYTHING}


_RELATIONS = {(a, b): _relations(a, b) for a in (False, True) for b in (False, True)}


class BoundView(View):
    """What the person may see is read once, when first needed. So one of these lasts one operation."""

    def __init__(self, session: Session, person_id: str) -> None:
        super().__init__(session)
        self.sees_everything = False
        self._person_id = person_id
        self._looking = asyncio.Lock()

    def is_own(self, node: str) -> bool:
        return node in self._params["own"]

    async def rows(self, sql: str, /, **params: Any) -> Sequence[Row]:
        async with self._looking:
            if not self._params:
                await self._look()
        return await super().rows(sql, **params)

    async def _look(self) -> None:
        session = self._session
        held = await grants.listing(self._person_id).all(session)
        root = "(SELECT root_id FROM people WHERE id = :person)"
        own = await session.column(
            f"""SELECT id FROM people WHERE root_id = {root} UNION ALL SELECT k.id FROM entities e CROSS JOIN contacts k
            WHERE e.person_id = {root} AND k.entity_id = e.entity_id AND k.platform = e.platform""",
            person=self._person_id,
        )
        shut = {grant.scope_id for grant in held if grant.role == Role.BLOCKED}
        opened = {grant.scope_id for grant in held if grant.role != Role.BLOCKED} | await self._present_in(root)
        if grants.EVERYTHING in shut:
            opened = set()
        sees_all = grants.EVERYTHING in opened
        params = {"open": opened - {grants.EVERYTHING}, "shut": shut - {grants.EVERYTHING}, "own": own, "lone": []}
        if not sees_all and (threads := [node for node in opened - shut if node.startswith(Prefix.THREAD)]):
            params["lone"] = await session.column(
                f"""SELECT t.id FROM delivery_threads t CROSS JOIN delivery_containers v
                WHERE t.id = ANY(:threads) AND v.id = t.container_node AND {_NOT_SHUT}
                    AND v.id <> ALL(:open) AND v.space_node <> ALL(:open)""",
                threads=threads,
                **params,
            )
        self._relations, self._params = _RELATIONS[sees_all, bool(shut)], params

    async def _present_in(self, root: str) -> set[str]:
        """Where someone has been in a container, that decides for its threads too: leaving a channel leaves them."""
        states: dict[str, list[tuple[int, str]]] = defaultdict(list)
        for node, state, seen in await self._session.rows(
            f"""SELECT p.target_node, p.state, p.state_seen FROM entities e CROSS JOIN delivery_container_participants p
            WHERE e.person_id = {root} AND p.entity_id = e.entity_id AND p.platform = e.platform
                AND (p.thread_id = '' OR NOT EXISTS (
                    SELECT 1 FROM delivery_threads t CROSS JOIN entities s CROSS JOIN delivery_container_participants c
                    WHERE t.id = p.target_node AND s.person_id = e.person_id
                        AND c.entity_id = s.entity_id AND c.target_node = t.container_node
                ))""",
            person=self._person_id,
        ):
            states[node].append((seen, state))
        return {node for node, stated in states.items() if max(stated)[1] == ParticipantState.PRESENT}
