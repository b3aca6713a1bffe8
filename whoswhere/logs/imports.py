"""The record of imports, and of where in the journal each has delivered events."""

from collections.abc import Collection, Mapping

from whoswhere.db import Session, Transaction
from whoswhere.db.paging import Listing, Order
from whoswhere.db.session import Record
from whoswhere.model import ids, times
from whoswhere.model.errors import ErrorCode, Refusal
from whoswhere.model.fields import MAX_NAME
from whoswhere.model.ids import Prefix
from whoswhere.model.terms import words
from whoswhere.model.text import storable

ERASED = "(erased)"


class Import(Record):
    number: int
    id: str
    source: str
    format: str
    started_at: int
    finished_at: int | None = None
    undo_started_at: int | None = None
    undone_at: int | None = None
    accepted: int = 0
    duplicates: int = 0
    rejected: int = 0


IMPORTS = Listing(Import, "SELECT * FROM imports", Order("imports", {"number": int}))


async def latest_number(session: Session) -> int:
    return await session.value("SELECT MAX(number) FROM imports") or 0


async def start(tx: Transaction, source: str) -> Import:
    source = storable(source, "\ufffd")[:MAX_NAME]
    started = Import(await latest_number(tx) + 1, ids.mint(Prefix.IMPORT), source, "", times.now())
    await tx.add("imports", **started.columns())
    return started


async def note_delivery(
    tx: Transaction, number: int, places: Mapping[int, int], accepted: int, duplicates: int
) -> None:
    """Refuses once an undo has begun, which would otherwise miss what came after it."""
    if not await tx.execute(
        """UPDATE imports SET accepted = accepted + :accepted, duplicates = duplicates + :duplicates
        WHERE number = :number AND undo_started_at IS NULL""",
        number=number,
        accepted=accepted,
        duplicates=duplicates,
    ):
        raise Refusal(ErrorCode.CONFLICT, "This import has been undone while it ran.")
    await note_places(tx, [(number, place, since) for place, since in places.items()])


async def note_places(tx: Transaction, rows: Collection[tuple[int, int, int]]) -> None:
    """Each is an import, a place, and a time before which it has no event there."""
    earlier = "DO UPDATE SET since = LEAST(import_places.since, excluded.since)"
    await tx.add_many("import_places", "import, place, since", sorted(rows), earlier)


async def note_reading(
    tx: Transaction, number: int, formats: Collection[str], rejected: int, is_over: bool = False
) -> None:
    await tx.execute(
        "UPDATE imports SET format = :format, rejected = :rejected, finished_at = :at WHERE number = :number",
        number=number,
        format=", ".join(sorted(formats)),
        rejected=rejected,
        at=times.now() if is_over else None,
    )


async def blank_sources(tx: Transaction, names: Collection[str | None]) -> None:
    """An export is often named for whoever or whatever it is about."""
    wanted = {name for name in names if name and len(name) > 2}
    named = [its_id for its_id, source in await tx.rows("SELECT id, source FROM imports") if _names(source, wanted)]
    await tx.execute(f"UPDATE imports SET source = '{ERASED}' WHERE id = ANY(:ids)", ids=named)


def _names(source: str, names: set[str]) -> bool:
    said = f" {' '.join(words(source))} "
    return any(f" {' '.join(words(name))} " in said for name in names)
