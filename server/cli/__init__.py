"""The command line. Commands import what is heavy only when they run."""

import os
import sys

import typer

from server.cli import (
    access,
    audit,
    folders,
    imports,
    invites,
    journal,
    lookup,
    mcp,
    people,
    query,
    runs,
    serve,
    sync,
    tokens,
    tree,
    upkeep,
    watch,
)
from server.cli.terminal import warn
from whoswhere.model.errors import Problem

app = typer.Typer(
    help="A GraphQL directory of who is where across chat platforms.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for commands in (serve, imports, sync, journal, tree, lookup, query, runs, watch, invites, mcp, upkeep):
    app.add_typer(commands.app)
app.add_typer(journal.imports_app, name="imports")
app.add_typer(tokens.app, name="token")
people.app.add_typer(folders.app)
app.add_typer(people.app, name="people")
app.add_typer(access.app, name="access")
app.add_typer(audit.app, name="audit")


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        app()
    except Problem as problem:
        warn(f"whoswhere: {problem}")
        sys.exit(1)
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
