"""What the benchmarks share. All load goes to loopback, and is bounded in count and time."""

import os
import statistics
import subprocess
import tempfile
import time
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from benchmarks import workload
from tests.support.postgres import Cluster
from tests.support.processes import COMMAND, environment
from whoswhere.db import open_database
from whoswhere.people import likeness


@dataclass
class Bench:
    folder: Path
    postgres: Cluster | None = None
    missed: list[str] = field(default_factory=list)

    def new_location(self) -> str:
        return self.postgres.new_location() if self.postgres else f"{tempfile.mkdtemp(dir=self.folder)}/identity.db"

    def note(self, what: str, figure: str) -> None:
        print(f"  {what:<84} {figure}", flush=True)

    def check(
        self, what: str, value: float, unit: str, *, least: float | None = None, most: float | None = None
    ) -> None:
        """Targets are set for SQLite. On PostgreSQL the figure is only shown."""
        met = (least is None or value >= least) and (most is None or value <= most)
        target = f"at least {least:g}" if least is not None else f"at most {most:g}"
        verdict = f"  ({target}: {'met' if met else 'MISSED'})" if not self.postgres else ""
        self.note(what, f"{value:,.{0 if value >= 100 or not value else 2}f} {unit}".rstrip() + verdict)
        if verdict and not met:
            self.missed.append(what)


async def seconds(work: Awaitable[object]) -> float:
    start = time.perf_counter()
    await work
    return time.perf_counter() - start


async def medians(rounds: int, *rivals: Callable[[], Awaitable[object]]) -> list[float]:
    """In milliseconds. The rivals take turns, so that a busy moment slows them alike."""
    taken = [[await seconds(rival()) for rival in rivals] for _ in range(rounds + 5)]
    return [1000 * statistics.median(column) for column in zip(*taken[5:], strict=True)]


def percentile(values: Sequence[float], percent: int) -> float:
    return statistics.quantiles(values, n=100, method="inclusive")[percent - 1]


def peak_megabytes(pid: int) -> float:
    """Linux only. Unlike getrusage, this leaves out what the process inherited from the benchmark."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return max((int(line.split()[1]) * 1024 / 1e6 for line in lines if line.startswith("VmHWM")), default=0)


def timed_import(path: Path, location: str) -> tuple[float, float]:
    """Seconds for the whole process, and its peak memory in MB."""
    start, peak = time.perf_counter(), 0.0
    command = [*COMMAND, "import", os.fspath(path)]
    with subprocess.Popen(command, env=environment(db=location), stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            peak = max(peak, peak_megabytes(process.pid))
            time.sleep(0.02)
    if process.returncode:
        raise RuntimeError(f"importing {path} failed")
    return time.perf_counter() - start, peak


async def filled(bench: Bench, count: int) -> str:
    location = bench.new_location()
    timed_import(workload.event_file(bench.folder, count), location)
    async with open_database(location) as db:
        await likeness.catch_up(db)  # or the server would be busy with that as it is measured
    return location
