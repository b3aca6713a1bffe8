"""Syncing a directory in this process, and reading what that gave."""

import asyncio
import subprocess
import time
from contextlib import asynccontextmanager, contextmanager

from tests.support.imports import imported
from tests.support.processes import COMMAND, environment
from whoswhere.platforms.api import Login
from whoswhere.platforms.sync import Wishes
from whoswhere.workflows.syncing.running import Job, syncer

_SPACES = """{ spaces(first: 5) { nodes { spaceId name status members(first: 100) { nodes { ...who } }
  userGroups { nodes { name mention members(first: 100) { nodes { ...who } } } } } } }
  fragment who on Person { identities { nodes { senderId } } }"""


def _syncer(directory, platform, url, token, since=None, told=None):
    job = Job(platform, "default", Login(token, url, token), Wishes(since, directory.services.ingestor.keep_messages))
    return syncer(directory.services.ingestor, job, (told if told is not None else []).append)


async def sync(directory, standin, token=None, **options):
    """Gives its problems."""
    platform = type(standin).__name__.lower()
    return await sync_from(directory, platform, standin.url, token or standin.TOKEN, **options)


async def sync_from(directory, *where, **options):
    async with _syncer(directory, *where, **options) as running:
        await running.once()
        return running.problems


@asynccontextmanager
async def following(directory, *where, **options):
    """Gives the syncer and its task, once it has read everything or stopped."""
    async with _syncer(directory, *where, **options) as running:
        task = asyncio.create_task(running.follow())
        try:
            await until(lambda: task.done() or running.run.doing == "following")
            yield running, task
        finally:
            task.cancel()
            [outcome] = await asyncio.gather(task, return_exceptions=True)
            assert not isinstance(outcome, Exception), repr(outcome)


@contextmanager
def sync_process(folder, *arguments, **settings):
    """Gives the process, and the file with its output."""
    output = folder / f"sync-{time.monotonic_ns()}.log"
    with output.open("w") as log:
        process = subprocess.Popen([*COMMAND, "sync", *arguments], env=environment(**settings), stdout=log, stderr=log)
    try:
        yield process, output
    finally:
        process.kill()
        process.wait()
    assert "Traceback" not in output.read_text(), output.read_text()


async def until(read, expected=True):
    """`read` may be asynchronous."""
    deadline = time.monotonic() + 60
    while True:
        found = await value if asyncio.iscoroutine(value := read()) else value
        if found == expected or time.monotonic() > deadline:
            assert found == expected
            return
        await asyncio.sleep(0.05)


async def containers(directory):
    """By id, each with its status too."""
    found = await imported(directory)
    for node in await directory.nodes(
        "{ containers { nodes { containerId status isPrivate topic movedTo { containerId } } } }"
    ):
        found.get(node["containerId"], {}).update(node)
    return found


async def present(directory, container_id):
    members = (await containers(directory)).get(container_id, {}).get("members", {})
    return sorted(who for who, state in members.items() if state == "PRESENT")


async def spaces(directory):
    """By name: the sender ids of its members, and of each user group's."""

    def senders(people):
        return sorted(person["identities"]["nodes"][0]["senderId"] for person in people["nodes"])

    return {
        space["name"]: {"": senders(space["members"])}
        | {g["name"]: senders(g["members"]) for g in space["userGroups"]["nodes"]}
        for space in await directory.nodes(_SPACES)
    }


async def writes_nothing(directory, syncing):
    """But for the time of the sync."""
    before = await directory.tables(less=["syncs"])
    await syncing
    assert await directory.tables(less=["syncs"]) == before
