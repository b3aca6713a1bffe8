"""Search as one types, over 500,000 names."""

import random
from collections.abc import Iterator
from itertools import accumulate

from benchmarks.client import connect
from benchmarks.harness import Bench, percentile, seconds
from benchmarks.people import fill
from benchmarks.workload import made_up_word
from tests.support.directory import open_directory
from tests.support.events import event
from tests.support.processes import Server
from whoswhere.people import likeness

QUERY = "query($text: String!) { search(text: $text) { matchedName isFormerName node { id } } }"


async def run(bench: Bench) -> None:
    chance = random.Random(3)
    vocabulary = [made_up_word(chance) for _ in range(30_000)]
    frequency = list(accumulate(1 / rank for rank in range(10, len(vocabulary) + 10)))
    names: list[str] = []

    def name(length: int) -> str:
        names.append(" ".join(chance.choices(vocabulary, cum_weights=frequency, k=length)))
        return names[-1]

    def events() -> Iterator[dict]:
        """350,000 threads, 50,000 people, and 50,000 containers that have each had two names."""
        for number in range(350_000):
            named = {"container_name": name(2)} if number < 100_000 else {}
            named |= {"sender_id": str(number), "sender_name": name(2)} if number % 7 == 0 else {"sender_id": None}
            yield event(container_id=str(number % 50_000), thread_id=str(number), thread_name=name(3), **named)

    location = bench.new_location()
    async with open_directory(location) as directory:
        await fill(directory, events())
        await likeness.catch_up(directory.db)
    if bench.postgres:
        bench.postgres.sql("VACUUM ANALYZE")
    typed = [whole[: chance.randint(1, len(whole))] for whole in chance.sample(names, 1_000)]
    with Server(bench.folder, db=location) as server:
        async with connect(server.port) as client:
            taken = [1000 * await seconds(client.ask(QUERY, text=text)) for text in typed]
    bench.note(f"search over {len(names):,} names, median", f"{percentile(taken, 50):.1f} ms")
    bench.check("p95", percentile(taken, 95), "ms", most=25)
