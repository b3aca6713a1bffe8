import asyncio
import random

import pytest

from tests.support import model
from tests.support.directory import open_directory


async def deliver(directory, events, chance):
    """Shuffled, with repeats, in batches of any size, some of them at once."""
    stream = events + chance.choices(events, k=len(events) // 2)
    chance.shuffle(stream)
    accepted = 0
    while stream:
        batches = []
        for _ in range(chance.choice([1, 1, 4])):
            size = chance.choice([1, 2, 7, 40])
            batches.append(stream[:size])
            stream = stream[size:]
        accepted += sum(stored.accepted for stored in await asyncio.gather(*(directory.ingest(*b) for b in batches)))
    assert accepted == len(events)


@pytest.mark.parametrize("seed", range(8))
async def test_any_order_batching_and_repetition_gives_what_the_model_gives(new_location, seed):
    chance = random.Random(seed)
    events = list(model.random_events(chance, 220))
    answers = []
    for _ in range(2):
        async with open_directory(new_location()) as directory:
            await deliver(directory, events, chance)
            answers.append(await directory.query(model.EVERYTHING))
    assert model.observed(answers[0]) == model.expected(events)
    assert answers[0] == answers[1], "the order of every list, ties included, is the same too"
