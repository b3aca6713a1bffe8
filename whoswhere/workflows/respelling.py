"""Sending a DM's events to the container that an earlier release stored under another spelling of its id."""

from collections import defaultdict
from collections.abc import Sequence

from whoswhere.db import Transaction
from whoswhere.directory.entries import JournalEntry
from whoswhere.platforms.senders import dm_user_key


async def in_stored_spellings(tx: Transaction, entries: Sequence[JournalEntry]) -> list[JournalEntry] | None:
    """None if they all are already."""
    settings = {entry.setting for entry in entries}
    users = {each: dm_user_key(each.platform, each.container_spelling) for each in settings if each.container_spelling}
    stored = defaultdict(list)
    for user, account_id, container_id in await tx.rows(
        """SELECT dm_user, account_id, container_id FROM delivery_containers
        WHERE dm_user = ANY(:users) AND dm_user IS NOT NULL ORDER BY last_seen, id""",
        users=set(users.values()),
    ):
        stored[user, account_id].append(container_id)
    respelt = {}
    for setting, user in users.items():
        if choices := stored[user, setting.account_id]:
            chosen = setting.container_spelling if setting.container_spelling in choices else choices[-1]
            if chosen != setting.container_id:
                respelt[setting] = setting.but(container_id=chosen)
    if not respelt:
        return None
    return [
        entry.but(setting=new, thread=entry.thread.but(container_id=new.container_id))
        if (new := respelt.get(entry.setting))
        else entry
        for entry in entries
    ]
