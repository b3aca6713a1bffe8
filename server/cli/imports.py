"""whoswhere import."""

import asyncio
import shlex
import zoneinfo
from typing import Annotated

import typer

from server import factories
from server.cli.arguments import account_id_of
from server.cli.terminal import AsJson, Db, awaited, counted, progress, say, say_json, warn
from server.interpreter import tune_interpreter
from server.settings import load_settings
from whoswhere.files.inputs import known_encoding
from whoswhere.model.errors import Invalid, Problem
from whoswhere.model.fields import DEFAULT_ACCOUNT
from whoswhere.model.viewer import COMMAND_LINE
from whoswhere.platforms.formats import FORMATS
from whoswhere.platforms.records import Options
from whoswhere.workflows.copies import scratch_copy
from whoswhere.workflows.importing.preparing import Job
from whoswhere.workflows.importing.report import Report, Tally
from whoswhere.workflows.importing.running import run_import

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
        account_id_of(account),
        encoding and known_encoding(encoding),
        space_id,
        space_name,
        timezone,
        settings.keep_messages,
    )
    tune_interpreter()
    report = Report()
    stopped: BaseException | None = None
    opened = scratch_copy(settings.db, settings.lock_timeout) if dry_run else factories.database(settings, create=True)
    async with opened as database:
        try:
            with progress(lambda: _under_way(report)):
                await run_import(
                    factories.ingestor(database, settings), COMMAND_LINE, Job(paths, options, format), report
                )
        except (asyncio.CancelledError, Problem) as error:
            stopped = error
    import_id = None if dry_run else report.import_id
    if as_json:
        say_json(report.as_json() | {"complete": not stopped, "import": import_id})
    else:
        _summarise(report)
    if stopped:
        cause = stopped if isinstance(stopped, Problem) else "Interrupted."
        rest = "" if dry_run else " What was counted is stored, and the same command will add the rest."
        warn(f"whoswhere: {cause}{rest}")
    if dry_run:
        warn("That was a dry run: nothing was written.")
    elif import_id and not as_json and report.accepted + report.duplicates:
        which = f" --db {shlex.quote(db)}" if db and "://" not in db else ""  # a URL may hold a password
        warn(f"To take it back: whoswhere imports undo {import_id}{which}")
    raise typer.Exit(130 if isinstance(stopped, asyncio.CancelledError) else int(bool(stopped or report.rejected)))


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


def _under_way(report: Report) -> str:
    is_storing = report.accepted or report.duplicates
    return f"Importing: {_counts(report)}" if is_storing else f"Reading: {counted(report.read, 'record')}"
