import asyncio

import pytest

from tests.support.directory import open_directory
from tests.support.events import event
from whoswhere.db import state, writer
from whoswhere.model.errors import Overloaded


def put(name, then=None):
    async def work(tx):
        await state.put(tx, name, "yes")
        if then:
            await then(tx)

    return work


async def test_writes_that_wait_together_commit_together_and_fail_alone(directory):
    db, commits = directory.db, []
    db.writer.after_commit.append(lambda: commits.append(1))
    broken = put("b", lambda tx: tx.execute("INSERT INTO nowhere VALUES (1)"))
    outcomes = await asyncio.gather(db.write(put("a")), db.write(broken), db.write(put("c")), return_exceptions=True)
    assert [isinstance(outcome, Exception) for outcome in outcomes] == [False, True, False]
    assert [await state.get(db, name) for name in "abc"] == ["yes", "", "yes"]
    assert commits == [1]


async def test_one_item_that_spoils_a_shared_call_fails_alone(directory):
    async def invert(tx, numbers):
        return [1 / number for number in numbers]

    calls = (directory.db.write_together(invert, number) for number in (1, 0, 2))
    first, second, third = await asyncio.gather(*calls, return_exceptions=True)
    assert (first, type(second), third) == (1, ZeroDivisionError, 0.5)


async def test_a_cancelled_caller_does_not_cut_its_transaction_short(location):
    started, release = asyncio.Event(), asyncio.Event()

    async def pause(tx):
        started.set()
        await release.wait()
        await state.put(tx, "b", "yes")

    async with open_directory(location) as directory:
        caller = asyncio.create_task(directory.db.write(put("a", pause)))
        await started.wait()
        assert await state.get(directory.db, "a") == "", "readers do not see what is not committed"
        caller.cancel()
        release.set()
    async with open_directory(location) as directory:
        assert [await state.get(directory.db, name) for name in "ab"] == ["yes", "yes"]


async def test_waiting_writes_are_bounded(directory, monkeypatch):
    monkeypatch.setattr(writer, "MAX_WAITING_JOBS", 3)
    async with directory.db.writer.exclusive:
        waiting = [asyncio.create_task(directory.ingest(event())) for _ in range(3)]
        await asyncio.sleep(0)
        with pytest.raises(Overloaded):
            await directory.ingest(event())
    assert [stored.accepted for stored in await asyncio.gather(*waiting)] == [1, 1, 1]
