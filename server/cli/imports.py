"""whoswhere import."""

import asyncio
import sys
import zoneinfo
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from server import factories
from server.cli.terminal import AsJson, Db, awaited, counted, say, say_json, warn
from server.interpreter import tune_interpreter
from server.settings import load_settings
from whoswhere.files.inputs import known_encoding
from whoswhere.logs import audit
from whoswhere.model.errors import Invalid, Problem
from whoswhere.model.fields import DEFAULT_ACCOUNT, read_id
from whoswhere.model.viewer import COMMAND_LINE
from whoswhere.platforms.formats import FORMATS
from whoswhere.platforms.reading import read_paths
from whoswhere.platforms.records import Options
from whoswhere.workflows.copies import scratch_copy
from whoswhere.workflows.import_report import Report, Tally
from whoswhere.workflows.imports import run_import

app = typer.Typer()

_SHOWN_REFUSALS = 20


@app.command("import")
@awaited
async def import_files(
    paths: Annotated[
        list[str], typer.Argument(help="Files, folders, archives, or - for standard input.", metavar="PATH...")
    ],
    db: Db = None,
    account: Annotated[str, typer.Option(help="The bot or login, for events that name none.")] = DEFAULT_ACCOUNT,
    format: Annotated[str | None, typer.Option(help=f"One of {', '.join(FORMATS)}. Default: told by content.")] = None,
    encoding: Annotated[str | None, typer.Option(help="The code page of text that is not Unicode.")] = None,
    space_id: Annotated[
        str | None, typer.Option(help="A Slack workspace's id, if the export does not show it.")
    ] = None,
    space_name: Annotated[str | None, typer.Option(help="A Slack workspace's name. Default: the file's.")] = None,
    timezone: Annotated[
        str | None, typer.Option(help="The zone of times that name none: in CSV, or an old Telegram export.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Give the same report, and write nothing.")] = False,
    as_json: AsJson = False,
) -> None:
    """Read exports and event files into the directory. Safe to interrupt, and to run again."""
    if format and format not in FORMATS:
        raise Invalid(f"--format must be one of {', '.join(FORMATS)}.")
    if timezone and timezone not in zoneinfo.available_timezones():
        raise Invalid("--timezone must be an IANA time zone, such as Europe/Paris.")
    settings = load_settings(db=db)
    options = Options(
        _account(account), encoding and known_encoding(encoding), space_id, space_name, timezone, settings.keep_messages
    )
    tune_interpreter()
    report = Report()
    stopped: BaseException | None = None
    opened = scratch_copy(settings.db, settings.lock_timeout) if dry_run else factories.database(settings, create=True)
    async with opened as database:
        items = read_paths(paths, options, format)
        try:
            with _progress(report):
                await run_import(factories.ingestor(database, settings), items, report)
        except (asyncio.CancelledError, Problem) as error:
            stopped = error
        if not isinstance(stopped, Problem):
            counts = f"accepted={report.accepted} duplicates={report.duplicates} rejected={report.rejected}"
            await database.write(lambda tx: audit.append(tx, COMMAND_LINE, audit.Action.IMPORT, None, counts))
    if as_json:
        say_json(report.as_json() | {"complete": not stopped})
    else:
        _summarise(report)
    if stopped:
        cause = stopped if isinstance(stopped, Problem) else "Interrupted."
        rest = "" if dry_run else " What was counted is stored, and the same command will add the rest."
        warn(f"whoswhere: {cause}{rest}")
    if dry_run:
        warn("That was a dry run: nothing was written.")
    raise typer.Exit(130 if isinstance(stopped, asyncio.CancelledError) else int(bool(stopped or report.rejected)))


def _account(given: str) -> str:
    try:
        return read_id(given) or DEFAULT_ACCOUNT
    except ValueError as error:
        raise Invalid(f"--account {error}.") from None


def _counts(report: Report) -> str:
    return f"{counted(report.accepted, 'new event')}, {report.duplicates:,} seen before, {report.rejected:,} refused"


def _summarise(report: Report) -> None:
    for notice in report.notices:
        warn(f"Note: {notice}")
    for refusal in report.refusals[:_SHOWN_REFUSALS]:
        warn(f"{refusal.file}{f':{refusal.line}' if refusal.line else ''}: {refusal.cause}")
    if report.rejected > _SHOWN_REFUSALS:
        warn(f"... and {report.rejected - _SHOWN_REFUSALS:,} more. --json lists the first 1,000.")
    _account_for("file", report.files)
    _account_for("record", report.records)
    say(_counts(report))


def _account_for(noun: str, tally: Tally) -> None:
    outcomes = {"accepted": tally.accepted, "seen before": tally.duplicates, "refused": tally.refused}
    parts = [f"{count:,} {outcome}" for outcome, count in (outcomes | {"skipped": tally.skipped.total()}).items()]
    warn(f"{counted(tally.found, noun)}: {', '.join(parts)}")
    for reason, count in tally.skipped.most_common():
        warn(f"  {count:>9,}  {reason}")


@contextmanager
def _progress(report: Report) -> Iterator[None]:
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.live import Live
    from rich.spinner import Spinner

    spinner = Spinner("dots")

    def current() -> Spinner:
        spinner.update(text=f"Importing: {_counts(report)}")
        return spinner

    with Live(console=Console(stderr=True), get_renderable=current, transient=True, redirect_stdout=False):
        yield
