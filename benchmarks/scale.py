"""An import of 10,000,000 events against one of 1,000,000. It needs 10 GB of disk."""

from benchmarks import workload
from benchmarks.harness import Bench, timed_import


async def run(bench: Bench) -> None:
    if bench.postgres:
        return
    small, large = (workload.event_file(bench.folder, count) for count in (1_000_000, 10_000_000))
    (before, _), (taken, memory), (after, _) = (
        timed_import(each, bench.new_location()) for each in (small, large, small)
    )
    bench.check(
        f"10,000,000 in {taken:.0f} s, against 1,000,000 before and after", 2 * taken / (before + after), "x", most=12
    )
    bench.check("peak memory of all its processes", memory, "MB", most=400)
