"""Whether someone was in a target at some time, as SQL for a condition on the participant `x` and the time `:at`.

Their membership events mostly tell. The journal is read only for those who left, to see if they wrote again.
"""

from whoswhere.directory import matching
from whoswhere.directory.entries import MESSAGE, OBSERVATION

_THEIRS = "own.person_id = x.person_id AND r.entity_id = own.entity_id AND r.platform = own.platform"
_ROWS = matching.rows_in("x.person_id", "x.target_node")
_MEMBERSHIP = f"""FROM entities own CROSS JOIN {{membership}} r
    WHERE {_THEIRS} AND r.target_node || '' = x.target_node AND r.occurred_at <= :at"""
# From when a sign of them counts. A departure wins a tie, and an invitation loses it.
_ABSENCE = f"""SELECT MAX(r.occurred_at + CASE WHEN r.action = 'invite' THEN 0 ELSE 1 END) AS since
    {_MEMBERSHIP} AND r.action IN ('invite', 'leave', 'kick', 'ban', 'unban')"""
_OF_THE_TARGET = "FROM journal_facts t WHERE t.subject = x.target_node AND t.role IN ('container', 'thread')"
_SIGNS = [
    f"{_MEMBERSHIP} AND r.action = 'join' AND r.occurred_at >= absence.since",
    f"""FROM entities own CROSS JOIN {{opening_participants}} r
    WHERE {_THEIRS} AND r.target_node = x.target_node AND (r.recency BETWEEN absence.since AND :at
        OR r.state = 'present' AND r.state_seen BETWEEN absence.since AND :at)""",
    f"""FROM entities own CROSS JOIN contacts r CROSS JOIN journal_facts f CROSS JOIN {{journal}} j
    WHERE {_THEIRS} AND f.subject = r.sender_key AND f.role = 'sender'
        AND f.place + 0 = (SELECT t.place {_OF_THE_TARGET} LIMIT 1) AND j.place = f.place
        AND j.occurred_at BETWEEN GREATEST(absence.since, f.first_seen) AND LEAST(:at, f.last_seen)
        AND j.sender = f.number AND j.kind IN ({MESSAGE}, {OBSERVATION})
        AND (x.target_node LIKE 'con%' OR j.thread IN (SELECT t.number {_OF_THE_TARGET}))""",
]
WAS_PRESENT = f"""EXISTS (SELECT 1 FROM ({_ABSENCE}) AS absence WHERE CASE
    WHEN absence.since IS NULL THEN EXISTS (SELECT 1 {_ROWS} AND r.first_seen <= :at)
    ELSE {" OR ".join(f"EXISTS (SELECT 1 {sign})" for sign in _SIGNS)} END)"""
