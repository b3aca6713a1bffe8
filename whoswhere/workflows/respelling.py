"""Sending a DM's events to the container that an earlier release stored under another spelling of its id."""

from collections import defaultdict
from collections.abc import Iterable

from whoswhere.db import Transaction
from whoswhere.model.events import Event
from whoswhere.platforms.senders import dm_user_key


async def to_stored_spellings(tx: Transaction, events: Iterable[Event]) -> bool:
    """Changes the events themselves. Returns whether it changed any."""
    spelt = [(e, dm_user_key(e.platform, e.container_spelling)) for e in events if e.container_spelling]
    if not spelt:
        return False
    stored = defaultdict(list)
    for user, account_id, container_id in await tx.rows(
        """SELECT dm_user, account_id, container_id FROM delivery_containers
        WHERE dm_user = ANY(:users) AND dm_user IS NOT NULL ORDER BY last_seen, id""",
        users={user for _, user in spelt},
    ):
        stored[user, account_id].append(container_id)
    has_changed = False
    for event, user in spelt:
        if choices := stored[user, event.account_id]:
            chosen = event.container_spelling if event.container_spelling in choices else choices[-1]
            has_changed |= chosen != event.container_id
            event.container_id = chosen
    return has_changed
