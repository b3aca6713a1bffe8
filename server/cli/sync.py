"""whoswhere sync."""

import asyncio
import signal
import sys
from contextlib import suppress
from typing import Annotated

import typer

from server import factories, sync_jobs
from server.cli.arguments import account_id_of
from server.cli.terminal import AsJson, Db, awaited, counted, progress, say, say_json, warn
from server.interpreter import tune_interpreter
from server.settings import PREFIX, load_settings
from whoswhere.model.errors import Invalid
from whoswhere.model.fields import DEFAULT_ACCOUNT
from whoswhere.platforms.catalog import SYNCS
from whoswhere.workflows.ingest import Ingestor
from whoswhere.workflows.syncing.running import Job, Syncer, syncer

app = typer.Typer()

_USUAL_MINUTES = 15


@app.command()
@awaited
async def sync(
    platform: Annotated[str, typer.Argument(help=f"One of {', '.join(SYNCS)}.")],
    db: Db = None,
    account: Annotated[str | None, typer.Option(help="The bot or login. Default: each that has a token.")] = None,
    api_url: Annotated[str | None, typer.Option(help="The API's address. For Matrix, the homeserver's.")] = None,
    token_file: Annotated[str | None, typer.Option(help="A file that holds the token.", metavar="PATH")] = None,
    history: Annotated[bool, typer.Option("--history", help="Read messages too.")] = False,
    since: Annotated[str | None, typer.Option(help="Read no message before this: a date, or days, as 30d.")] = None,
    afresh: Annotated[bool, typer.Option("--afresh", help="Read again what earlier syncs have read.")] = False,
    follow: Annotated[bool, typer.Option("--follow", help="Stay, and keep the directory current.")] = False,
    take_events: Annotated[
        bool, typer.Option("--take-events", help="Follow Slack or Telegram live, though your bot then misses events.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Read an account's places, people and rosters with the token in WHOSWHERE_SLACK_TOKEN or its like."""
    if (platform := platform.strip().lower()) not in SYNCS:
        raise Invalid(f"The platform must be one of {', '.join(SYNCS)}.")
    settings = load_settings(db=db)
    oldest = sync_jobs.read_since(since, "--since") if since else 0 if history else None
    named = [account_id_of(account)] if account else [] if token_file else sync_jobs.accounts(settings, platform)
    jobs = [sync_jobs.job(settings, platform, each, oldest, api_url, token_file) for each in named or [DEFAULT_ACCOUNT]]
    minutes = None
    if (why := SYNCS[platform].robs_the_bot) and follow and not take_events:
        minutes = settings.sync_minutes or _USUAL_MINUTES
        warn(f"{why} So this syncs every {minutes:g} minutes instead ({PREFIX}SYNC_MINUTES). --take-events goes live.")
    if platform == "telegram" and oldest is not None:
        warn("Note: Telegram lets no bot read history. Import an export for that.")
    tune_interpreter(serving=True)
    if task := asyncio.current_task():
        with suppress(NotImplementedError):
            asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, task.cancel)
    async with factories.database(settings, create=True) as database:
        database.engine.spare_memory()
        runs = [_Shown(each, as_json) for each in jobs]
        ingestor = factories.ingestor(database, settings)
        try:
            with progress(lambda: "; ".join(each.progress for each in runs)):
                async with asyncio.TaskGroup() as group:
                    for each in runs:
                        group.create_task(each.run(ingestor, afresh, follow or take_events, minutes))
        except ExceptionGroup as failures:
            raise failures.exceptions[0] from None
        except asyncio.CancelledError:
            warn("whoswhere: Interrupted. What was read is stored, and the same command will go on from there.")
            raise typer.Exit(130) from None
    raise typer.Exit(int(any(each.has_problems for each in runs)))


class _Shown:
    """One account's sync, on a terminal."""

    def __init__(self, job: Job, as_json: bool) -> None:
        self._job, self._as_json = job, as_json
        self._name = job.platform if job.account_id == DEFAULT_ACCOUNT else f"{job.platform} {job.account_id}"
        self._syncer: Syncer | None = None
        self.has_problems = False

    @property
    def progress(self) -> str:
        if not self._syncer:
            return self._name
        return f"{self._name}: {self._syncer.run.doing} ({counted(self._syncer.store.accepted, 'new event')})"

    async def run(self, ingestor: Ingestor, afresh: bool, follow: bool, minutes: float | None) -> None:
        async with syncer(ingestor, self._job, self._tell) as running:
            self._syncer, running.after_reading = running, self._report
            if afresh:
                await running.forget()
            if follow and not minutes:
                await running.follow()
            else:
                await running.once()
            while minutes:
                await asyncio.sleep(60 * minutes)
                await running.once()
            self.has_problems = bool(running.problems)

    def _tell(self, line: str) -> None:
        if self._syncer and sys.stderr.isatty() and line.startswith("Waiting"):
            self._syncer.run.doing = f"{self._syncer.run.doing.partition('. ')[0]}. {line}"
        else:
            warn(f"{self._name}: {line}")

    def _report(self, accepted: int, problems: list[str]) -> None:
        if self._as_json:
            say_json(self._job.key | {"accepted": accepted, "problems": problems}, indent=None)
            return
        for problem in problems:
            warn(f"{self._name}: {problem}")
        say(
            f"{self._name}: {counted(accepted, 'new event')}"
            + (f", {counted(len(problems), 'problem')}" if problems else "")
        )
