"""The events and the query that speed is measured on."""

import json
import random
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path

SPACES, CHANNELS, THREADS_EACH, REGULARS, USERS = 20, 2_000, 20, 40, 20_000
START = 1_700_000_000_000

NESTED_QUERY = """{
  spaces(first: 5) { nodes {
    spaceId name lastSeen
    containers(first: 10) { nodes {
      containerId name lastSeen
      nameHistory { nodes { name firstSeen lastSeen } }
      threads(first: 5) { nodes {
        threadId name lastSeen
        participants(first: 5) { nodes { name state messageCount lastSeen } }
      } }
    } }
  } }
}"""


def events(count: int) -> Iterator[dict]:
    """One a second. Traffic falls off with a channel's rank, half is in threads, and each channel has three names."""
    chance = random.Random(1)
    popularity = list(accumulate(rank**-0.8 for rank in range(1, CHANNELS + 1)))
    for number in range(count):
        [channel] = chance.choices(range(CHANNELS), cum_weights=popularity)
        user = (13 * channel + chance.randrange(REGULARS)) % USERS
        named = {
            "space": (f"S{channel % SPACES}", f"space {channel % SPACES}"),
            "container": (f"C{channel}", f"channel {channel} v{3 * number // count}"),
            "sender": (f"U{user}", f"User {user}"),
        }
        if chance.random() < 0.5:
            thread = f"{channel}.{chance.randrange(THREADS_EACH)}"
            named["thread"] = (f"T{thread}", f"thread {thread}")
        event = {"event_id": f"e{number}", "timestamp": START + 1000 * number, "platform": "slack"}
        event |= {"account_id": "default", "container_kind": "channel"}
        for what, (its_id, name) in named.items():
            event |= {f"{what}_id": its_id, f"{what}_name": name}
        yield event


def event_file(folder: Path, count: int) -> Path:
    path = folder / f"events-{count}.jsonl"
    if not path.exists():
        with path.open("w") as file:
            file.writelines(json.dumps(event) + "\n" for event in events(count))
    return path


def made_up_word(chance: random.Random) -> str:
    return "".join(chance.choice("bcdfghjklmnprstvwz") + chance.choice("aeiou") for _ in range(chance.randint(2, 4)))
