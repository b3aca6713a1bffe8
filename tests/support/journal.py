"""Comparing directories, and making one as a release without the journal would have left it."""

from whoswhere.db import state
from whoswhere.directory import journal, tables


async def make_it_the_opening_balance(directory):
    async def work(tx):
        keys = [(entry.digest,) for entry in await journal.where(tx, "j.version = 0")]
        await tx.add_many("event_ledger", "event_key", keys)
        for table in ("journal", "journal_facts", "imports", "import_places", "import_additions"):
            await tx.execute(f"DELETE FROM {table}")
        for table in (each for each in tables.ALL if each.has_opening):
            columns = ", ".join(table.columns)
            await tx.execute(f"INSERT INTO {table.opening} ({columns}) SELECT {columns} FROM {table.name}")
        await tx.execute("INSERT INTO opening_ties SELECT tie, identity_id FROM sender_ties")
        await state.put(tx, "opening_balance", 1)

    await directory.db.write(work)


_SENDER_OF = {
    "entity_id": "SELECT entity_id, MIN(sender_key) FROM contacts GROUP BY entity_id",
    "id": "SELECT id, sender_key FROM contacts",
}


async def rows_of(directory):
    """All that the fold writes, with minted ids replaced by what they stand for."""
    minted = {old: new for sql in _SENDER_OF.values() for old, new in await directory.db.rows(sql)}
    selects = {table.name: ", ".join(c for c in table.columns if c != "anonymous_id") for table in tables.ALL}
    selects["delivery_containers"] += ", conversation"
    selects |= {"accounts": "*", "sender_ties": "tie, identity_id"}
    found = {name: await directory.db.rows(f"SELECT {columns} FROM {name}") for name, columns in selects.items()}
    # A name that has been a former one may be left among those, so only the current are compared.
    found["search_terms"] = await directory.db.rows(
        "SELECT * FROM search_terms WHERE substr(shelf, 5) NOT IN ('1', '3') AND substr(owner, 1, 4) <> 'per_'"
    )
    found["people"] = await directory.db.rows(
        """SELECT k.sender_key, MIN(other.sender_key) FROM contacts k JOIN entities e USING (entity_id)
        JOIN entities sibling ON sibling.person_id = e.person_id
        JOIN contacts other ON other.entity_id = sibling.entity_id GROUP BY k.sender_key"""
    )
    found["messages"] = await directory.db.rows("SELECT id, target_node, entity_id, sent_at FROM messages")
    return {name: sorted(repr([minted.get(v, v) for v in row]) for row in rows) for name, rows in found.items()}


async def undo(directory, report):
    return await directory.do("undoImport", "import { undoneAt }", **{"import": report.import_id})
