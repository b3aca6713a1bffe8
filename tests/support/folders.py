"""A host that keeps a folder for each storage key."""

import asyncio
import os
from functools import partial

from tests.support.events import event, ref
from whoswhere.logs import feed
from whoswhere.model import times
from whoswhere.workflows.folders import running
from whoswhere.workflows.folders.record import HOME

ADA, BOB, CY = "anon_telegram_ada", "anon_telegram_bob", "anon_telegram_cy"


def tree(folder):
    """Every file's content, every link's target, and None for every empty folder, less the record."""
    found = {}
    for above, folders, files in os.walk(folder):
        for name in folders + files:
            path = folder / above / name
            if HOME in path.parts:
                continue
            if path.is_symlink():
                found[str(path.relative_to(folder))] = path.readlink()
            elif path.is_file():
                found[str(path.relative_to(folder))] = path.read_text()
            elif not any(path.iterdir()):
                found[str(path.relative_to(folder))] = None
    return found


class Host:
    def __init__(self, directory, folder):
        self.directory, self.folder = directory, folder
        self.record = folder / HOME / "record.json"
        folder.mkdir(exist_ok=True)

    def write(self, key, files):
        for name, content in files.items():
            (self.folder / key / name).parent.mkdir(parents=True, exist_ok=True)
            (self.folder / key / name).write_text(content)

    def files(self, key=""):
        return {path: content for path, content in tree(self.folder / key).items() if content is not None}

    async def run(self, **options):
        report = await self.attempt(**options)
        assert report.problems == {}
        return report

    async def attempt(self, **options):
        return await running.once(self.directory.db, running.Job(self.folder, **options))

    async def meet(self, *senders):
        await self.directory.ingest(*(event(sender_id=who) for who in senders))

    async def key(self, who):
        return (await self.directory.identity(who, "storageKey"))["storageKey"]

    async def verify(self, who, subject=None):
        await self.directory.attest(who, subject or who)
        return await self.key(who)

    async def undo(self, merge):
        await self.directory.do("undoMerge", merge=merge)

    async def split(self, who):
        await self.directory.do("splitIdentity", identity=ref(who))

    async def erase(self, who):
        await self.directory.do("erasePerson", person=await self.directory.person_id(who))

    async def come_back(self, who, ahead=0):
        await asyncio.sleep(0.025)  # files' times move in ticks
        await self.directory.ingest(event(sender_id=who, timestamp=times.now() + ahead))

    async def prune_the_feed(self):
        await self.directory.db.write(partial(feed.prune, before=times.now() + 1))
