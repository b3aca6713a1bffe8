"""An import that is sorted on disk, cut into batches and read by other processes gives what a small one does."""

import gzip
import itertools
import random
import time
from functools import partial

import pytest

from tests.support import model
from tests.support.directory import open_directory
from tests.support.events import event, json_lines
from tests.support.imports import import_path
from tests.support.journal import rows_of
from whoswhere.model.errors import Unavailable
from whoswhere.workflows import turns
from whoswhere.workflows.importing import preparing, sorting, worker
from whoswhere.workflows.importing.processes import OtherProcess
from whoswhere.workflows.ingest import Ingestor

pytestmark = pytest.mark.slow


def files(save):
    events = [each | {"content": "hello"} for each in model.random_events(random.Random(4), 900)]
    lines = json_lines([*events[:600], events[0] | {"sender_name": "a repeat"}, event(timestamp="never")]).splitlines()
    lines[300:300] = ["", "not JSON", "[]"]
    cut_short = gzip.compress(json_lines(events[500:]).encode())[:-400]
    return save("\n".join(lines).encode(), "a.jsonl"), save(events[550:650], "b.json"), save(cut_short, "c.jsonl.gz")


@pytest.mark.parametrize("way", ["in pieces", "in another process"])
async def test_the_report_and_the_directory_are_the_same(new_location, save, monkeypatch, way):
    async def outcome():
        async with open_directory(new_location(), keep_messages=True) as directory:
            reports = [(await import_path(directory, *files(save))).as_json() for _ in range(2)]
            return reports, await rows_of(directory)

    plain = await outcome()
    if way == "in pieces":
        for module, name, value in (
            (preparing, "PIECE_SIZE", 30_000),
            (preparing, "_HELD_BYTES", 1),
            (sorting, "HEAVIEST_BATCH", 3_000),
        ):
            monkeypatch.setattr(module, name, value)
    else:
        monkeypatch.setattr(worker, "WORTH_A_PROCESS", 0)
    assert await outcome() == plain
    first, _ = plain[0]
    assert [each["line"] for each in first["refusals"]] == [302, 303, 605, None] and first["accepted"] > 700


def test_a_process_that_dies_is_told_of():
    process = OtherProcess()
    results = process.run(partial(itertools.repeat, "on and on"))
    assert next(results) == "on and on"
    process._process.kill()
    with pytest.raises(Unavailable, match="has stopped"):
        list(results)
    process.close()


async def test_other_writers_have_a_turn_between_batches(directory, save, monkeypatch):
    starts_and_ends, store = [], Ingestor.store

    async def noted(ingestor, batch):
        starts_and_ends.append(time.monotonic())
        stored = await store(ingestor, batch)
        starts_and_ends.append(time.monotonic())
        return stored

    monkeypatch.setattr(Ingestor, "store", noted)
    monkeypatch.setattr(sorting, "HEAVIEST_BATCH", 1)
    monkeypatch.setattr(turns, "_PAUSE", 0.2)
    await import_path(directory, save([event(container_id=name) for name in "ab"], "two.json"))
    _, first_ended, second_began, *_ = starts_and_ends
    assert second_began - first_ended > 0.19  # a slow machine can only lengthen it
