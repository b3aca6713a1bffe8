"""A database as a release without the journal would have left it."""

from whoswhere.db import state
from whoswhere.directory import journal, tables


async def make_it_the_opening_balance(directory):
    async def work(tx):
        keys = [(entry.digest,) for entry in await journal.where(tx, "j.stands = 1")]
        await tx.add_many("event_ledger", "event_key", keys)
        for table in ("journal", "journal_facts", "imports", "import_places", "import_additions"):
            await tx.execute(f"DELETE FROM {table}")
        for table in tables.ALL:
            await tx.execute(f"INSERT INTO {table.opening} SELECT {', '.join(table.columns)} FROM {table.name}")
        await tx.execute("INSERT INTO opening_ties SELECT tie, identity_id FROM sender_ties")
        await state.put(tx, "opening_balance", 1)

    await directory.db.write(work)
