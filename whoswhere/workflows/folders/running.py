"""Bringing the folders into step, once or whenever people change."""

import asyncio
import time
from collections import Counter
from collections.abc import AsyncGenerator, Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from whoswhere.db import Database
from whoswhere.files.confined import Confined, Names
from whoswhere.logs import feed
from whoswhere.model import times
from whoswhere.model.errors import Invalid, Unavailable
from whoswhere.people import key_holders
from whoswhere.people.storage_keys import KINDS_WITH_MOVES
from whoswhere.workflows.folders.planning import Plan, Problems, plan_for
from whoswhere.workflows.folders.record import HOME, SCRATCH, Carried, Record, RecordFile, is_key
from whoswhere.workflows.folders.standing import Standing

POLL_SECONDS = 0.25
SWEEP_SECONDS = 60.0
"""A follower looks this often even if nobody has changed, for what the host wrote late and for what failed."""
_ROUNDS = 5
"""How often to plan again when the host has got in between."""


@dataclass(frozen=True)
class Job:
    folder: Path
    erase: bool = False
    dry_run: bool = False
    tell: Callable[[str], None] = lambda _: None
    """Is told of any waiting."""


@dataclass
class Report:
    moved: list[tuple[Names, Names]] = field(default_factory=list)
    erased: dict[str, int] = field(default_factory=dict)
    """By folder, how many files of erased people it still holds."""
    deleted: Counter[str] = field(default_factory=Counter)
    shared: set[str] = field(default_factory=set)
    """The folders among those two that are not an erased person's alone."""
    unknown: list[str] = field(default_factory=list)
    problems: Problems = field(default_factory=Problems)


async def once(db: Database, job: Job) -> Report:
    with Confined.to(job.folder) as root:
        try:
            if not job.dry_run and not root.try_lock():
                job.tell(f"Waiting for another run in {job.folder}.")
                while not root.try_lock():
                    await asyncio.sleep(POLL_SECONDS)
            run = _Run(db, job, root)
            for _ in range(_ROUNDS):
                if await run.round():
                    break
            return run.report
        except OSError as error:  # with the record, without which nothing may be moved
            raise Invalid(f"{job.folder / (error.filename or '')}: {error.strerror}.") from None


async def follow(db: Database, job: Job) -> AsyncGenerator[Report, None]:
    """The lock is held only while there is work, so a run with `erase` can be made beside this."""
    seen, due, is_down = await feed.extent(db), 0.0, False
    while True:
        try:
            now = await feed.extent(db)  # first, so that no change falls between this and the run
            if time.monotonic() >= due or await _people_changed(db, seen, now):
                yield await once(db, job)
                due = time.monotonic() + SWEEP_SECONDS
            seen, is_down = now, False
        except Unavailable as problem:
            if not is_down:
                job.tell(f"Waiting for the database: {problem}")
            is_down = True
        await asyncio.sleep(POLL_SECONDS)


async def _people_changed(db: Database, seen: feed.Extent, now: feed.Extent) -> bool:
    if seen.feed != now.feed or not now.floor <= seen.head <= now.head:
        return True
    sql = "SELECT 1 FROM changes WHERE seq > :seq AND kind = ANY(:kinds) LIMIT 1"
    return now.head > seen.head and bool(await db.value(sql, seq=seen.head, kinds=KINDS_WITH_MOVES))


class _Run:
    def __init__(self, db: Database, job: Job, root: Confined) -> None:
        self._db, self._job, self._root = db, job, root
        self._file = RecordFile(root)
        self.report = Report()

    async def round(self) -> bool:
        """Plan, save the plan, carry it out. False if something changed meanwhile, so that there is more to do."""
        self.report.problems = Problems()
        record = self._file.load()
        if not self._job.dry_run:
            self._file.sweep()
            self._prune(each.at for each in record.carried if each.going_to)  # as a killed run would have
        top = self._root.top()
        folders = {name for name, is_folder in top.items() if is_folder and is_key(name)}
        standing = await Standing.read(self._db, folders, record)
        standing.update(record)
        plan = plan_for(self._root, folders, record, standing, self.report.problems)
        if plan.abandoned and await key_holders.holders(self._db, plan.abandoned):
            return False  # someone has just come back, and the plan may have taken their new files for old ones
        known = {HOME, *standing.holders, *record.erasures}
        self.report.unknown = sorted(name for name, is_folder in top.items() if is_folder and name not in known)
        self._list(plan)
        if self._job.dry_run:
            self.report.moved = [(each.at, each.going_to) for each in plan.moves if each.going_to]
            if self._job.erase:
                self.report.deleted, self.report.erased = Counter(self.report.erased), {}
            return True

        self._save(record, plan)
        is_done = self._move(plan)
        if self._job.erase:
            is_done &= self._delete(plan, record)
        self._save(record, plan)
        return is_done

    def _list(self, plan: Plan) -> None:
        keys = sorted(plan.abandoned.union(plan.erased) - plan.unread)
        self.report.erased = {key: sum(not leaf.is_folder for leaf in plan.erased[key].values()) for key in keys}
        self.report.shared.update(set(keys) - plan.abandoned)

    def _move(self, plan: Plan) -> bool:
        moved, is_done = [], True
        for each in plan.moves:
            target, each.going_to = each.going_to or each.at, None
            with self.report.problems.noted():
                try:
                    self._carry(each, target)
                except (FileExistsError, FileNotFoundError):  # the host was quicker
                    is_done = False
                    raise
                moved.append((each.at, target))
                each.at = target
        self._prune(source for source, _ in moved)
        for key in sorted(plan.superseded - plan.unread):
            with self.report.problems.noted():
                self._root.remove_if_empty((key,))
        # The record must not reach the disk before the moves that it tells of.
        for folder in {path[:depth] for move in moved for path in move for depth in range(len(path))}:
            with self.report.problems.noted():
                self._root.flush(folder)
        self.report.moved += moved
        return is_done

    def _carry(self, each: Carried, target: Names) -> None:
        if each.is_folder:
            self._root.make_like(target, each.at, SCRATCH)
            self._root.remove_if_empty(each.at)
        else:
            self._root.make_like(target[:-1], each.at[:-1], SCRATCH)
            self._root.move(each.at, target)

    def _delete(self, plan: Plan, record: Record) -> bool:
        is_done, gone = True, set()
        for key in sorted(self.report.erased):
            for path, leaf in plan.erased[key].items():
                with self.report.problems.noted():
                    if (there := self._root.look(path)) and there.stamp != leaf.stamp:
                        is_done = False
                        continue
                    if leaf.is_folder:
                        self._root.remove_if_empty(path)
                    else:
                        self._root.delete(path)
                        self.report.deleted[key] += 1
                        self.report.erased[key] -= 1
                    gone.add(path)
            self._prune(gone.intersection(plan.erased[key]))
            if gone.issuperset(plan.erased[key]):
                del plan.erased[key], self.report.erased[key]
                self.report.deleted.setdefault(key, 0)  # a folder with no file in it is told of too
                with self.report.problems.noted():
                    if key in plan.abandoned:
                        is_done &= self._root.remove_if_empty((key,))
                    elif key in plan.superseded:
                        self._root.remove_if_empty((key,))
        record.carried = [each for each in record.carried if each.at not in gone]
        return is_done

    def _prune(self, vacated: Iterable[Names]) -> None:
        """Remove the folders that these paths have left empty, below a key's own."""
        folders = {path[:depth] for path in vacated for depth in range(2, len(path))}
        for folder in sorted(folders, reverse=True):
            with suppress(OSError):  # an empty folder harms nobody, and one that matters is met again as a leaf
                self._root.remove_if_empty(folder)

    def _save(self, record: Record, plan: Plan) -> None:
        """With only what a later run can need, and so with nothing of an erased person whose files are gone."""
        record.carried = [each for each in record.carried if not each.is_home]
        folders = self._root.top().keys()
        needed = {key for each in record.carried for key in (each.origin, (each.going_to or each.at)[0])}.union(folders)
        record.owners = {key: senders for key, senders in record.owners.items() if key in needed}
        left = {each.origin for each in record.carried if each.is_erased}
        left.update(folders & plan.abandoned.union(plan.erased, plan.unread))
        record.erasures = {key: erasure for key, erasure in record.erasures.items() if key in left}
        self._file.save(record, times.now())
