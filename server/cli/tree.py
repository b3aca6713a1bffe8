"""whoswhere tree."""

from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from server import factories
from server.cli.terminal import Db, awaited, counted, say
from server.settings import load_settings
from whoswhere.db.paging import MAX_PAGE, Page, Window, total_counts
from whoswhere.db.view import View
from whoswhere.directory import participants, places, statuses
from whoswhere.directory.filters import PlaceFilter
from whoswhere.directory.records import Account, Container, Participant, Space, Thread
from whoswhere.lookup import labels
from whoswhere.model.events import PlaceStatus
from whoswhere.people import listing

app = typer.Typer()

Pages = Callable[[View, Sequence[str], Window], Awaitable[list[Page[Any]]]]


@app.command()
@awaited
async def tree(
    db: Db = None,
    limit: Annotated[int, typer.Option(min=0, help="How many threads and participants to show of each place.")] = 3,
) -> None:
    """Print the directory: every space and container, with their latest threads and participants."""
    async with factories.database(load_settings(db=db)) as database:
        view = View(database)
        accounts = await places.accounts(view)
        for account in accounts:
            say(f"{account.platform} ({account.account_id})")
            await _Tree(view, limit).print_below(account, "")
        if not accounts:
            say("The directory is empty. Fill it with `whoswhere import PATH`.")


@dataclass
class _Tree:
    view: View
    limit: int

    async def print_below(self, parent: object, indent: str) -> None:
        children = [child async for child in self._children(parent)]
        for number, child in enumerate(children, start=1):
            is_last = number == len(children)
            say(f"{indent}{'└── ' if is_last else '├── '}{await self._label(child)}")
            await self.print_below(child, indent + ("    " if is_last else "│   "))

    async def _children(self, parent: object) -> AsyncIterator[object]:
        lists: list[tuple[Pages, str | None]] = []  # with a noun if the limit applies
        if isinstance(parent, Account):
            own = PlaceFilter(parent.platform, parent.account_id)
            spaceless = PlaceFilter(parent.platform, parent.account_id, space_id="")
            lists = [(own.spaces().pages, None), (spaceless.containers().pages, None)]
        elif isinstance(parent, Space):
            lists = [(places.CONTAINERS_OF_SPACE.pages, None)]
        elif isinstance(parent, Container):
            lists = [(places.THREADS_OF_CONTAINER.pages, "thread"), (participants.of_targets, "participant")]
        elif isinstance(parent, Thread):
            lists = [(participants.of_targets, "participant")]
        for pages, noun in lists:
            async for child in self._list(pages, getattr(parent, "id", ""), noun):
                yield child

    async def _list(self, pages: Pages, key: str, noun: str | None) -> AsyncIterator[object]:
        shown, after, more = 0, None, True
        while more:
            first = min(self.limit - shown, MAX_PAGE) if noun else MAX_PAGE
            [page] = await pages(self.view, [key], Window(first, after))
            for node in page.nodes:
                yield node
            shown, after, more = shown + len(page.nodes), page.end_cursor, page.has_next_page
            if more and noun and shown == self.limit:
                [total] = await total_counts(self.view, [page])
                yield counted(total - shown, f"more {noun}" if shown else noun)
                return

    async def _label(self, child: object) -> str:
        if isinstance(child, Participant):
            name = child.name or await self._name_elsewhere(child)
            state = "" if child.state == "present" else f", {child.state}"
            return f"@{name}  ({counted(child.message_count, 'message')}{state})"
        if not isinstance(child, Space | Container | Thread):
            return str(child)
        [history] = await places.name_history(self.view, [child], Window(MAX_PAGE))
        former = ", ".join(record.name for record in history.nodes if record.name != child.name)
        about = f"({counted(child.message_count, 'message')}{f'; formerly {former}' if former else ''})"
        [label], [status] = await labels.of(self.view, [child]), await statuses.of(self.view, [child.id])
        return f"{_title(child, label)}  {about}{'' if status is PlaceStatus.ACTIVE else f'  {status}'}"

    async def _name_elsewhere(self, participant: Participant) -> str:
        [label] = await listing.labels(self.view, await participants.person_ids(self.view, [participant]))
        return label


def _title(place: Space | Container | Thread, label: str) -> str:
    if isinstance(place, Container):
        name = "" if label == place.written_id else f"#{label}" if place.kind == "channel" else label
        return f"{name} [{place.kind} {place.written_id}]".lstrip()
    if isinstance(place, Space):
        return f"{place.name or ''} [space {place.space_id}]".lstrip()
    return f"{label} [thread {place.thread_id}]"
