"""What an import added of access and of agents' work, so that undoing it can take that away.

What it revoked or made stricter stays so: an undo never opens anything.
"""

import json
from collections.abc import Iterable
from typing import NamedTuple

from whoswhere.access import grants, roles
from whoswhere.agents import removal
from whoswhere.db import Transaction
from whoswhere.logs import audit, feed
from whoswhere.logs.audit import Action
from whoswhere.model.viewer import Actor

_SOURCE_ITSELF = "imported_chats"
_REMOVABLE = {
    "policies": "TRUE",
    "destinations": "imported_from = :source",
    "routes": "imported_from = :source",
    "agent_containers": "imported_from = :source",
    "schedules": "TRUE",
    "agent_sessions": "NOT EXISTS (SELECT 1 FROM work WHERE session_id = :id)",
}
_WHAT_KEEPS_AN_AGENT = """SELECT 1 FROM grants WHERE scope_id = :id
    UNION ALL SELECT 1 FROM agent_containers WHERE agent_id = :id
    UNION ALL SELECT 1 FROM destinations WHERE :id IN (agent_id, node_id)
    UNION ALL SELECT 1 FROM routes WHERE :id IN (from_id, to_id)
    UNION ALL SELECT 1 FROM work WHERE queue = :id
    UNION ALL SELECT 1 FROM tokens WHERE agent_id = :id
    UNION ALL SELECT 1 FROM schedules WHERE agent_id = :id AND imported_id IS NULL LIMIT 1"""


class Addition(NamedTuple):
    table: str
    key: dict[str, str]


def matching(columns: Iterable[str]) -> str:
    return " AND ".join(f"{column} = :{column}" for column in columns)


async def note(tx: Transaction, import_number: int, source: str, added: list[Addition]) -> None:
    rows = [(import_number, source, table, json.dumps(key)) for table, key in [*added, (_SOURCE_ITSELF, {})]]
    await tx.add_many("import_additions", "import, imported_from, table_name, key_json", rows)


async def take_back(tx: Transaction, actor: Actor, import_number: int) -> None:
    """They pass to a later import of the same source, if there is one, which would otherwise have made them."""
    its = "import = :number AND imported_from = :source"
    sql = "SELECT DISTINCT imported_from FROM import_additions WHERE import = :number"
    for source in await tx.column(sql, number=import_number):
        given = {"number": import_number, "source": source}
        sql = "SELECT DISTINCT import FROM import_additions WHERE imported_from = :source AND import <> :number"
        others = await tx.column(sql, **given)
        if heir := min((other for other in others if other > import_number), default=None):
            await tx.execute(f"UPDATE import_additions SET import = :heir WHERE {its}", heir=heir, **given)
            continue
        rows = await tx.rows(f"DELETE FROM import_additions WHERE {its} RETURNING table_name, key_json", **given)
        await _remove(tx, actor, source, [Addition(table, json.loads(key)) for table, key in rows])
        if not others:
            await tx.execute(f"DELETE FROM {_SOURCE_ITSELF} WHERE imported_from = :source", source=source)


async def _remove(tx: Transaction, actor: Actor, source: str, added: list[Addition]) -> None:
    imported = grants.GRANTS.where("x.imported_from = :source", source=source)
    for grant in (await imported.by_id(tx, [key["id"] for table, key in added if table == "grants"])).values():
        await roles.remove(tx, grant)
        await audit.append(tx, actor, Action.REVOKE_GRANT, grant.id, grants.describe(grant))
    for table, condition in _REMOVABLE.items():
        for key in (each.key for each in added if each.table == table):
            await tx.execute(f"DELETE FROM {table} WHERE {matching(key)} AND {condition}", source=source, **key)
    for agent_id in (key["id"] for table, key in added if table == "agents"):
        if not await tx.value(_WHAT_KEEPS_AN_AGENT, id=agent_id):
            await removal.remove(tx, actor, agent_id)
    await feed.append(tx, feed.touched(key["container_node"] for table, key in added if table == "policies"))
