"""Single facts about the whole database, such as where the audit chain ends."""

from whoswhere.db.session import Session, Transaction


async def get(session: Session, name: str, default: str = "") -> str:
    return await session.value("SELECT value FROM whoswhere_state WHERE name = :name", name=name) or default


async def get_many(session: Session, *names: str) -> dict[str, str]:
    rows = await session.rows("SELECT name, value FROM whoswhere_state WHERE name = ANY(:names)", names=names)
    return {row[0]: row[1] for row in rows}


async def put(tx: Transaction, name: str, value: object) -> None:
    await tx.add_many("whoswhere_state", "name, value", [(name, str(value))], "DO UPDATE SET value = excluded.value")


async def advance(tx: Transaction, counter: str, by: int = 1) -> int:
    """Unlike a database's own sequences, this has no gaps and goes in commit order."""
    value = int(await get(tx, counter, "0")) + by
    await put(tx, counter, value)
    return value
