"""Merging a busy person against a quiet one, and finding suggestions among 100,000 identities."""

import random
from collections.abc import Iterator
from functools import partial
from itertools import islice
from statistics import median

from benchmarks.harness import Bench, seconds
from benchmarks.workload import made_up_word
from tests.support.directory import Directory, open_directory
from tests.support.events import event
from whoswhere.people import likeness


async def fill(directory: Directory, events: Iterator[dict]) -> None:
    while batch := list(islice(events, 10_000)):
        await directory.ingest(*batch)


def identities(count: int) -> Iterator[dict]:
    """About one in ten is someone already seen, under the same name, a misspelt one, or the same address."""
    chance = random.Random(2)
    given, family = ([made_up_word(chance).title() for _ in range(n)] for n in (2_000, 20_000))
    name = address = ""
    for number in range(count):
        if not number or chance.random() > 0.1:
            name, address = f"{chance.choice(given)} {chance.choice(family)}", f"user{number}@example.com"
        else:
            name, address = chance.choice([(name, None), (name[:-1], None), (name, address)])
        yield event(sender_id=str(number), sender_name=name, sender_email=address, container_id=f"c{number % 500}")


async def run(bench: Bench) -> None:
    async with open_directory(bench.new_location()) as directory:
        await fill(directory, (event(sender_id="busy", container_id=f"c{n % 1000}") for n in range(100_000)))
        await directory.ingest(event(sender_id="quiet"), event(sender_id="survivor"))
        person = {who: await directory.person_id(who) for who in ("busy", "quiet", "survivor")}
        taken: dict[str, list[float]] = {"busy": [], "quiet": []}
        merge = partial(directory.do, "mergePeople", into=person["survivor"])
        for _ in range(50):
            for who, times in taken.items():
                times.append(await seconds(merge(source=person[who])))
                latest = await directory.identity(who, "person { merges(first: 1) { nodes { id } } }")
                await directory.do("undoMerge", merge=latest["person"]["merges"]["nodes"][0]["id"])
        bench.note("merging someone with one message", f"{1000 * median(taken['quiet']):.1f} ms")
        ratio = median(taken["busy"]) / median(taken["quiet"])
        bench.check("someone with 100,000 in 1,000 containers, against that", ratio, "x", most=2)

    async with open_directory(bench.new_location()) as directory:
        await fill(directory, identities(100_000))
        bench.check(
            "suggestions among 100,000 identities", await seconds(likeness.catch_up(directory.db)), "s", most=60
        )
        first_page = await seconds(directory.query("{ mergeSuggestions { nodes { confidence people { name } } } }"))
        found = (await directory.one("{ mergeSuggestions { totalCount } }"))["totalCount"]
        bench.note(f"the first page of the {found:,} found", f"{1000 * first_page:.0f} ms")
