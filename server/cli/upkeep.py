"""whoswhere backup, whoswhere copy, whoswhere check, whoswhere rebuild."""

from pathlib import Path
from typing import Annotated

import typer

from server import factories
from server.cli.terminal import Db, awaited, counted, progress, say, warn
from server.settings import load_settings
from whoswhere.model.viewer import COMMAND_LINE
from whoswhere.workflows import copies, integrity, rebuilding

app = typer.Typer()


@app.command()
@awaited
async def backup(file: Annotated[Path, typer.Argument(help="A new SQLite file.")], db: Db = None) -> None:
    """Save a consistent copy of the database, while it is in use."""
    async with factories.database(load_settings(db=db)) as database:
        await copies.backup(database, file)
    say(f"Saved {file}.")


@app.command()
@awaited
async def copy(
    source: Annotated[str, typer.Option("--from", help="A path or a postgresql:// URL.")],
    target: Annotated[str, typer.Option("--to", help="Likewise. It must hold no data.")],
) -> None:
    """Copy everything between SQLite and PostgreSQL, either way, keeping ids."""
    async with (
        factories.database(load_settings(db=source)) as old,
        factories.database(load_settings(db=target), create=True) as new,
    ):
        rows, left = await copies.copy(old, new)
    if left:
        warn(f"Not copied, as another program keeps them: {', '.join(left)}")
    say(f"Copied {counted(rows, 'row')} to {new.engine.label}.")


@app.command()
@awaited
async def check(db: Db = None) -> None:
    """Test the database's integrity, and compare the directory with a fresh fold of the journal."""
    async with factories.database(load_settings(db=db)) as database:
        with progress(lambda: "Checking"):
            problems = await integrity.problems(database)
    for line in problems or ["No problems found."]:
        say(line)
    raise typer.Exit(int(bool(problems)))


@app.command()
@awaited
async def rebuild(db: Db = None) -> None:
    """Mend the rows that differ from a fresh fold of the journal. Safe to interrupt, and beside a server."""
    async with factories.database(load_settings(db=db)) as database:
        with progress(lambda: "Rebuilding"):
            mended = await rebuilding.rebuild(database, COMMAND_LINE)
    for table, count in mended.items():
        say(f"{table}: mended {counted(count, 'row')}.")
    if not mended:
        say("Nothing needed mending.")
