"""Reading a conversation's messages, newest first, back to where an earlier sync got."""

from collections.abc import Awaitable, Callable, Sequence
from typing import NamedTuple

from whoswhere.platforms.api import Cursors
from whoswhere.platforms.sync import Run


class Page(NamedTuple):
    times: Sequence[int]
    """Of its messages, in the platform's order."""
    cursor: str | None
    """For those before them, if there may be any."""


class _Read(NamedTuple):
    since: int
    until: int
    """All between these two has been read."""
    cursor: str | None
    newest: int
    """So has all from the cursor up to this."""


ReadPage = Callable[[str | None, int], Awaitable[Page]]
"""Takes a cursor and the oldest time that is wanted, and adds the page's events to the run."""


async def read_back(run: Run, name: str, read: ReadPage, overlap: int = 0, latest: int | None = None) -> None:
    """`overlap` is how much to read again. `latest` is the time of its last message, where that is known."""
    since, key = run.wishes.since or 0, ("history", name, str(run.wishes.keep_content))
    so_far = _Read(*run.mark(*key) or (since, since, None, since))
    if so_far.cursor and so_far.until < since <= so_far.newest:  # "30 days ago" has moved on since it was interrupted
        so_far = so_far._replace(since=since, until=since)
    elif not so_far.since <= since <= so_far.until:
        so_far = _Read(since, since, None, since)
    if latest is not None and latest <= so_far.until and not so_far.cursor:
        return
    for _ in range(2 if so_far.cursor else 1):  # what was interrupted, and then what has come since
        floor, cursors = max(since, so_far.until - overlap), Cursors()
        while True:
            page = await read(so_far.cursor, floor)
            newest = max([so_far.newest, *(at for at in page.times if at <= run.api.now())])
            cursor = None if page.times and page.times[-1] < floor else cursors.next(page.cursor)
            so_far = _Read(so_far.since, so_far.until if cursor else newest, cursor, newest)
            run.set_mark(*key, to=list(so_far))
            if not cursor:
                break
