"""Letting a later import correct a name that nothing dates exactly: one given as an option, or a database's own."""

from collections.abc import Sequence
from contextlib import suppress

from whoswhere.directory.entries import JournalEntry, delivery
from whoswhere.model import ids, times
from whoswhere.model.errors import Invalid
from whoswhere.model.events import Event
from whoswhere.platforms.records import Restated, fact
from whoswhere.platforms.validation import parse_event
from whoswhere.workflows.batches import Batch
from whoswhere.workflows.ingest import Ingestor

_A_TIE = times.SECOND
"""Each correction is dated a millisecond after the last. A name that is newer by this much is news, and stands."""


async def restate(ingestor: Ingestor, names: Sequence[Restated], import_number: int) -> int:
    """Returns how many it corrected."""
    corrections: dict[str, Event] = {}
    for fields, account_id in names:
        with suppress(Invalid):  # which has been reported
            event = parse_event(fields, account_id)
            name, sql, key = _what_it_names(event)
            corrections.pop(key, None)
            for stored, seen in await ingestor.db.rows(sql, key=key) if name else ():
                if stored != name and 0 <= (seen or 0) - event.timestamp < _A_TIE:
                    said = {field: value for field, value in fields.items() if field not in ("event_id", "timestamp")}
                    corrections[key] = parse_event(fact(seen + 1, **said), account_id)
    entries = [JournalEntry.of(event, delivery(import_number)) for event in corrections.values()]
    return (await ingestor.store(Batch(entries, import_number))).accepted


def _what_it_names(event: Event) -> tuple[str | None, str, str]:
    if event.sender:
        sql = "SELECT sender_name, sender_name_seen FROM contacts WHERE sender_key = :key"
        return event.sender_name, sql, event.sender.key
    sql = "SELECT current_name, current_name_seen FROM {} WHERE id = :key"
    if event.container_id:
        node = ids.container_node(event.platform, event.account_id, event.container_id)
        return event.container_name, sql.format("delivery_containers"), node
    node = ids.space_node(event.platform, event.account_id, event.space_id or "")
    return event.space_name, sql.format("delivery_spaces"), node
