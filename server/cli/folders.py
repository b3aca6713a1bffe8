"""whoswhere people folders."""

from collections import Counter
from collections.abc import Iterator
from contextlib import aclosing
from pathlib import Path
from typing import Annotated, Any

import typer

from server import factories
from server.cli.terminal import AsJson, Db, awaited, counted, say, say_json, warn
from server.settings import load_settings
from whoswhere.model.errors import Invalid
from whoswhere.workflows.folders import running
from whoswhere.workflows.folders.running import Job, Report

app = typer.Typer()

_UNKNOWN_SHOWN = 10


@app.command()
@awaited
async def folders(
    folder: Annotated[Path, typer.Argument(help="It holds a folder for each storage key.", metavar="DIR")],
    follow: Annotated[bool, typer.Option("--follow", help="Stay, and act on each change.")] = False,
    erase: Annotated[bool, typer.Option("--erase", help="Delete erased people's files, for good.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would be done, and write nothing.")] = False,
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """Move a host's files to where each person's storage key says, and list those of erased people."""
    if follow and dry_run:
        raise Invalid("--dry-run looks once, so it cannot be used with --follow.")
    job = Job(folder, erase, dry_run, warn)
    printer = _Printer(job, as_json)
    async with factories.database(load_settings(db=db)) as database:
        if not follow:
            printer.show(report := await running.once(database, job))
            raise typer.Exit(int(bool(report.problems)))
        async with aclosing(running.follow(database, job)) as reports:
            async for report in reports:
                printer.show(report)


class _Printer:
    """What stays true from one look to the next is said once."""

    def __init__(self, job: Job, as_json: bool) -> None:
        self._job, self._as_json = job, as_json
        self._said: list[str] | None = None

    def show(self, report: Report) -> None:
        done, left = list(self._done(report)), list(_left(report))
        problems = [f"whoswhere: {self._job.folder / path}: {why}." for path, why in report.problems.items()]
        said, self._said = self._said, left + problems
        if self._as_json:
            if done or said != self._said:
                say_json(_as_json(report), indent=None)
            return
        if said is None and not (done or report.erased or problems):
            say("The folders are in step.")
        old = set(said or ())
        for line in [*done, *(line for line in left if line not in old)]:
            say(line)
        if new := [line for line in problems if line not in old]:
            for line in new:
                warn(line)
            warn("whoswhere: What could not be done is left as it was, and will be tried again next time.")

    def _done(self, report: Report) -> Iterator[str]:
        moved, deleted = ("Would move", "Would delete") if self._job.dry_run else ("Moved", "Deleted")
        for (source, target), count in Counter((source[0], target[0]) for source, target in report.moved).items():
            yield f"{moved} {counted(count, 'file')} from {source} to {target}."
        for old, new in report.moved:
            if old[1:] != new[1:]:
                yield f"  {'/'.join(old)} -> {'/'.join(new)}"
        for key, count in report.deleted.items():
            yield f"{deleted} {_remains(report, key, count)}."


def _left(report: Report) -> Iterator[str]:
    for key, count in report.erased.items():
        yield f"To delete with --erase: {_remains(report, key, count)}."
    if report.unknown:
        more = len(report.unknown) - _UNKNOWN_SHOWN
        names = ", ".join(report.unknown[:_UNKNOWN_SHOWN]) + (f" and {more:,} more" if more > 0 else "")
        yield f"Nobody's key, so left alone: {names}"


def _remains(report: Report, key: str, count: int) -> str:
    if key in report.shared:
        return f"{counted(count, 'file')} that an erased person left in {key}"
    return f"{key}, an erased person's folder ({counted(count, 'file')})"


def _as_json(report: Report) -> dict[str, Any]:
    def remains(counts: dict[str, int]) -> list[dict[str, Any]]:
        return [{"folder": key, "files": count, "whole": key not in report.shared} for key, count in counts.items()]

    return {
        "moved": [{"from": "/".join(source), "to": "/".join(target)} for source, target in report.moved],
        "erased": remains(report.erased),
        "deleted": remains(report.deleted),
        "unknown": report.unknown,
        "problems": [{"path": path, "problem": why} for path, why in report.problems.items()],
    }
