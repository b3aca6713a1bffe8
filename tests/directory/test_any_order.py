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


ADDRESS_BOOK = """{
  accounts { platform accountId selves { senderId } }
  recentTargets(first: 100) { nodes { id containerId label status url isPrivate address { ...address } } }
  identities(first: 100) { nodes { senderId mention url person {
    label identities { nodes { spaceId senderId } } directContainers { nodes { id } } addresses { ...address } } } }
  a: reach(to: "@quill") { ...reach } b: reach(to: "Countess") { ...reach } c: reach(to: "#ops") { ...reach }
  search(text: "a") { matchedName isFormerName }
}
fragment address on Address { platform accountId spaceId containerId threadId senderId mention target { id } }
fragment reach on Reach { problem address { ...address } candidates { matchedName } }"""


@pytest.mark.parametrize("seed", range(3))
async def test_any_order_gives_the_same_address_book(new_location, seed):
    chance = random.Random(seed)
    events = list(model.random_events(chance, 120))
    for each in events:
        if chance.random() < 0.4:
            user = chance.choice("123")
            spelling = chance.choice(["{}@c.us", "{}@s.whatsapp.net", "whatsapp:+{}"]).format(user)
            each |= {"platform": "whatsapp", "space_id": None, "container_id": spelling, "container_kind": "dm"}
            each |= {"sender_id": chance.choice([spelling, f"{user}0@lid", "9"]), "thread_id": None}
            each |= {"sender_other_ids": [f"{user}0@lid"] if each["sender_id"] == spelling else None}
        each["sender_is_self"] = chance.choice([True, None, False]) if each["sender_id"] in ("9", "dee") else None
    answers = []
    for _ in range(2):
        async with open_directory(new_location()) as directory:
            await deliver(directory, events, chance)
            answers.append(await directory.query(ADDRESS_BOOK))
    people = [node["person"] for node in answers[0]["identities"]["nodes"]]
    assert answers[0] == answers[1]
    assert any(person["addresses"] for person in people) and any(p["identities"]["nodes"][1:] for p in people)
