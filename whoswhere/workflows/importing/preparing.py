"""All of an import that needs no database: reading, checking, sorting and folding."""

import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby, islice
from pathlib import Path

from whoswhere.platforms.reading import read_paths
from whoswhere.platforms.records import Checked, Options, Piece
from whoswhere.platforms.validation import validated
from whoswhere.workflows.importing.processes import two_at_a_time
from whoswhere.workflows.importing.sorting import Packed, Packer, Read, Sorted, Sorter

PIECE_SIZE = 10_000_000
_HELD_BYTES = 10_000_000
_CHUNK = 500  # records
_MOST_AHEAD = 5_000
_LONGEST_WAIT = 3.0  # seconds that an event from a pipe may go unwritten
_IDLE = 0.1


@dataclass(frozen=True)
class Job:
    paths: Sequence[str]
    options: Options
    format: str | None = None
    source: str | None = None
    """What the import is recorded as, where its paths mean nothing to the user."""
    needs_a_process: bool = False
    """However small it is. In a server, a thread would hold up requests, and a small archive may hold much."""

    @property
    def has_a_pipe(self) -> bool:
        """Or anything else that may stall, or that only this process can open."""
        return any(path == "-" or path.startswith(("/dev/", "/proc/")) or _is_special(path) for path in self.paths)


def _is_special(path: str) -> bool:
    with suppress(OSError, ValueError):
        return not (Path(path).is_file() or Path(path).is_dir()) and Path(path).exists()
    return False


Prepared = Read | Sorted | None
"""None says that the events of all records so far have come."""


def prepare(job: Job, import_number: int, keep_content: bool) -> Iterator[Prepared]:
    """Files are read to their end before anything is stored. What comes through a pipe is stored as it comes."""
    packer = Packer(keep_content)
    with closing(Sorter(import_number, keep_content)) as sorter:
        if job.has_a_pipe:
            for chunk in _as_they_come(read_paths(job.paths, job.options, job.format)):
                yield from _read(chunk, packer, sorter) if chunk else _all_so_far(packer, sorter)
        else:
            items = read_paths(job.paths, replace(job.options, piece_size=PIECE_SIZE), job.format)
            pack = partial(_packed, account_id=job.options.account_id, keep_content=keep_content)
            for are_pieces, run in groupby(items, key=lambda item: type(item) is Piece):
                if are_pieces:
                    sorter.add(packer.take())
                    for read, packed in two_at_a_time(pack, run):
                        sorter.add(packed)
                        yield read
                else:
                    yield from _read(run, packer, sorter)
        yield from _all_so_far(packer, sorter)


def _read(items: Iterable[Checked], packer: Packer, sorter: Sorter) -> Iterator[Read]:
    rest = iter(items)
    while (read := packer.add(islice(rest, _CHUNK))) != [0]:
        if packer.size >= _HELD_BYTES:
            sorter.add(packer.take())
        yield read


def _packed(piece: Piece, account_id: str, keep_content: bool) -> tuple[Read, Packed]:
    packer = Packer(keep_content)
    return packer.add(validated(piece.read(), account_id)), packer.take()


def _all_so_far(packer: Packer, sorter: Sorter) -> Iterator[Sorted | None]:
    sorter.add(packer.take())
    yield from sorter.take_all()
    yield None


def _as_they_come(items: Iterator[Checked]) -> Iterator[list[Checked]]:
    """An empty chunk says that it is time to store: nothing has come for a moment, or much has waited for long."""
    arrived: deque[Checked] = deque()
    failures: list[Exception] = []

    def read() -> None:
        try:
            for item in items:
                arrived.append(item)
                while len(arrived) > _MOST_AHEAD:
                    time.sleep(0.002)
        except Exception as error:
            failures.append(error)

    # A daemon, so that a reader waiting on a pipe cannot keep an interrupted import alive.
    (reader := threading.Thread(target=read, daemon=True)).start()
    due = time.monotonic() + _LONGEST_WAIT
    while reader.is_alive() or arrived:
        idle_at = time.monotonic() + _IDLE
        while not arrived and reader.is_alive() and time.monotonic() < idle_at:
            time.sleep(0.002)
        if not arrived or time.monotonic() > due:
            yield []
            due = time.monotonic() + _LONGEST_WAIT
        if arrived:
            yield [arrived.popleft() for _ in range(len(arrived))]
    if failures:
        raise failures[0]
