"""Completing a file that was taken over from another program. Format 6 runs it, so it names its own tables.

Nexus counts a message in one participant row, its thread's or its container's, where we count it in both. A contact's
count covers both, and so tells what is missing from the containers' rows.
"""

from collections import defaultdict

from whoswhere.db.session import Transaction

_PARTICIPANTS = "delivery_container_participants"
_IN_THREADS = f"""SELECT p.entity_id, p.platform, t.container_node, SUM(p.message_count) AS messages,
        MIN(p.first_seen) AS earliest, MAX(p.last_seen) AS latest, MAX(p.recency) AS latest_message
    FROM {_PARTICIPANTS} p CROSS JOIN delivery_threads t WHERE t.id = p.target_node AND p.message_count > 0
    GROUP BY p.entity_id, p.platform, t.container_node"""
_SHORTFALLS = f"""SELECT entity_id, platform, SUM(messages) FROM (
        SELECT entity_id, platform, message_count AS messages FROM contacts
        UNION ALL SELECT entity_id, platform, -message_count FROM {_PARTICIPANTS} WHERE thread_id = ''
    ) AS counts GROUP BY entity_id, platform HAVING SUM(messages) > 0"""
_KNOWN = "('join', 'leave', 'invite', 'kick', 'ban', 'unban')"


async def complete(tx: Transaction) -> None:
    await _undo_unknown_actions(tx)
    rows = await tx.rows(
        f"""SELECT s.*, COALESCE(c.message_count, 0) FROM ({_IN_THREADS}) AS s
        LEFT JOIN {_PARTICIPANTS} c ON c.entity_id = s.entity_id AND c.target_node = s.container_node
        WHERE s.messages > COALESCE(c.message_count, 0)
            OR s.entity_id IN (SELECT entity_id FROM ({_SHORTFALLS}) AS short)
        ORDER BY s.container_node"""
    )
    # In a file of our own, a contact's count exceeds its rows' only where an erasure has removed a DM.
    if not any(row[3] > row[-1] for row in rows) and await tx.value("SELECT 1 FROM erased LIMIT 1"):
        return
    short = defaultdict(int, {(entity, platform): count for entity, platform, count in await tx.rows(_SHORTFALLS)})
    for entity, platform, _, in_threads, *_, counted in rows:
        short[entity, platform] -= max(0, in_threads - counted)
    for entity, platform, container, in_threads, earliest, latest, latest_message, counted in rows:
        least = max(0, in_threads - counted)
        more = max(0, min(in_threads - least, short[entity, platform]))
        short[entity, platform] -= more
        await _add(tx, entity, container, messages=least + more, first=earliest, last=latest, recency=latest_message)
    await _total(tx, sorted({row[2] for row in rows}))


async def _add(tx: Transaction, entity: str, container: str, **activity: int) -> None:
    await tx.execute(
        f"""INSERT INTO {_PARTICIPANTS} (
            platform, account_id, container_id, thread_id, entity_id, first_seen, last_seen, message_count, target_node,
            tiebreak, recency, last_sender_name, last_sender_name_seen, last_avatar_url, last_avatar_url_seen, state,
            state_seen
        ) SELECT p.platform, p.account_id, p.container_id, '', p.entity_id, p.first_seen, p.last_seen, 0,
            t.container_node, p.tiebreak, -1, p.last_sender_name, p.last_sender_name_seen, p.last_avatar_url,
            p.last_avatar_url_seen, 'present', p.last_seen
        FROM {_PARTICIPANTS} p CROSS JOIN delivery_threads t
        WHERE p.entity_id = :entity AND t.id = p.target_node AND t.container_node || '' = :container
            AND NOT EXISTS (SELECT 1 FROM {_PARTICIPANTS} WHERE entity_id = :entity AND target_node = :container)
        ORDER BY p.last_seen DESC LIMIT 1""",
        entity=entity,
        container=container,
    )
    await tx.execute(
        f"""UPDATE {_PARTICIPANTS} SET message_count = message_count + :messages,
            first_seen = LEAST(first_seen, :first), last_seen = GREATEST(last_seen, :last),
            recency = GREATEST(recency, :recency)
        WHERE entity_id = :entity AND target_node = :container""",
        entity=entity,
        container=container,
        **activity,
    )


async def _total(tx: Transaction, containers: list[str]) -> None:
    for container, space, missing in await tx.rows(
        f"""SELECT c.id, c.space_node, SUM(p.message_count) - c.message_count
        FROM delivery_containers c CROSS JOIN {_PARTICIPANTS} p WHERE c.id = ANY(:containers) AND p.target_node = c.id
        GROUP BY c.id, c.space_node, c.message_count HAVING SUM(p.message_count) > c.message_count""",
        containers=containers,
    ):
        for table, node in (("delivery_containers", container), ("delivery_spaces", space)):
            sql = f"UPDATE {table} SET message_count = message_count + :missing WHERE id = :id"
            await tx.execute(sql, missing=missing, id=node)


async def _undo_unknown_actions(tx: Transaction) -> None:
    """Format 1 took any action that it did not know, such as a promotion, for leaving."""
    for entity, target, at in await tx.rows(
        f"SELECT entity_id, target_node, occurred_at FROM delivery_membership_events WHERE action NOT IN {_KNOWN}"
    ):
        known = f"""FROM delivery_membership_events m WHERE m.entity_id = :entity AND m.target_node = :target
            AND m.action IN {_KNOWN} AND m.occurred_at >= {_PARTICIPANTS}.last_seen"""
        state = """CASE action WHEN 'invite' THEN 'invited' WHEN 'ban' THEN 'banned' WHEN 'join' THEN 'present'
            ELSE 'left' END"""
        await tx.execute(
            f"""UPDATE {_PARTICIPANTS} SET state_seen = COALESCE((SELECT MAX(occurred_at) {known}), last_seen),
                state = COALESCE((SELECT {state} {known} ORDER BY occurred_at DESC LIMIT 1), 'present')
            WHERE entity_id = :entity AND target_node = :target AND state = 'left' AND state_seen = :at""",
            entity=entity,
            target=target,
            at=at,
        )
