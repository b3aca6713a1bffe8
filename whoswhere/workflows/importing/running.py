"""Run an import: store what the worker prepares, and keep the record and the report of it."""

import asyncio
from functools import partial

from whoswhere.db import Transaction
from whoswhere.files.account import Opened, Skipped
from whoswhere.logs import audit, imports
from whoswhere.model.access import AccessList, ListedTask
from whoswhere.model.viewer import Actor
from whoswhere.platforms.records import Notice, Restated
from whoswhere.workflows.importing import tasks
from whoswhere.workflows.importing.access_lists import Carried, carry_over
from whoswhere.workflows.importing.preparing import Job
from whoswhere.workflows.importing.report import Report
from whoswhere.workflows.importing.restating import restate
from whoswhere.workflows.importing.sorting import Sorted
from whoswhere.workflows.importing.worker import preparing
from whoswhere.workflows.ingest import Ingestor
from whoswhere.workflows.turns import Pause


async def run_import(ingestor: Ingestor, actor: Actor, job: Job, report: Report) -> None:
    """`report` is right even if this is cancelled or the database fails."""
    source = job.source or ", ".join("standard input" if path == "-" else path for path in job.paths)
    record = await ingestor.db.write(partial(imports.start, source=source))
    report.import_id = record.id

    async def close(tx: Transaction, is_over: bool) -> None:
        await imports.note_reading(tx, record.number, report.formats, report.rejected, is_over)
        counts = f"accepted={report.accepted} duplicates={report.duplicates} rejected={report.rejected}"
        await audit.append(tx, actor, audit.Action.IMPORT, record.id, counts)

    try:
        await _store_all(ingestor, job, record.number, report)
    except asyncio.CancelledError:
        await ingestor.db.write(partial(close, is_over=False))
        raise
    finally:
        report.settle()
    await ingestor.db.write(partial(close, is_over=True))


async def _store_all(ingestor: Ingestor, job: Job, number: int, report: Report) -> None:
    last: list[tuple[Opened, AccessList | ListedTask | Restated]] = []  # these refer to things that events make
    is_noted, pause = False, Pause()
    async with preparing(job, number, ingestor.keep_messages) as prepared:
        async for item in prepared:
            if isinstance(item, Sorted):
                if not is_noted:  # for an import that is killed
                    await ingestor.db.write(
                        lambda tx: imports.note_reading(tx, number, report.formats, report.rejected)
                    )
                    is_noted = True
                await _store(ingestor, item, report, pause)
            elif item is None:
                report.settle()
            else:
                for each in item:
                    report.add_read(each)
                    if isinstance(each, AccessList | ListedTask | Restated):
                        last.append((report.current, each))
    report.accepted += await restate(ingestor, [item for _, item in last if isinstance(item, Restated)], number)
    lists = [(opened, item) for opened, item in last if isinstance(item, AccessList)]
    await _carry_over(ingestor, lists, number, report)
    await _carry_tasks(
        ingestor, [(opened, item) for opened, item in last if isinstance(item, ListedTask)], number, report
    )


async def _store(ingestor: Ingestor, item: Sorted, report: Report, pause: Pause) -> None:
    """A batch that has been begun is finished and counted, even if this is cancelled."""
    await pause.end()
    storing = asyncio.ensure_future(ingestor.store(item.batch))
    try:
        await asyncio.shield(storing)
    finally:
        pause.begin()
        report.add_stored(item.records, await storing)


async def _carry_over(ingestor: Ingestor, lists: list[tuple[Opened, AccessList]], number: int, report: Report) -> None:
    """A backup, which has another name or a longer path, must not bring back what has been revoked since."""
    carried: list[AccessList] = []
    for opened, listed in sorted(lists, key=lambda each: (not each[0].file.endswith("v2.db"), len(each[0].file))):
        report.add(opened)
        if not any(map(listed.is_a_copy_of, carried)):
            carried.append(listed)
            _note(await carry_over(ingestor.db, listed, number), report)
            continue
        report.add(Notice(f"Access was not taken from {opened.file}, a second copy of a database in this import."))
        if listed.rows:
            report.add(Skipped("access in a second copy of a database", listed.rows))


async def _carry_tasks(
    ingestor: Ingestor, listed: list[tuple[Opened, ListedTask]], number: int, report: Report
) -> None:
    zones = set()
    for opened, task in listed:
        report.add(opened)
        _note(Carried([outcome := await tasks.carry_over(ingestor.db, task, number)]), report)
        zones |= {task.time_zone or "UTC, as no --timezone was given"} if outcome is True else set()
    for zone in zones:
        report.add(Notice(f"Tasks have come as schedules in {zone}. They are paused: pauseSchedule resumes one."))


def _note(carried: Carried, report: Report) -> None:
    for outcome in carried.outcomes:
        if isinstance(outcome, str):
            report.add(Skipped(outcome))
        else:
            report.add_record(is_new=outcome)
    if closings := ", ".join(f"{count:,} {what}" for what, count in (+carried.closings).items()):
        report.add(Notice(f"To be no more open than the source: {closings}. The audit log has each."))

    if count := carried.without_runs:
        cause = "their trigger is a pattern, and not a word or phrase"
        report.add(Notice(f"{count:,} of the agents' containers make no runs: {cause}. wireAgent sets one."))
