"""whoswhere runs."""

from collections.abc import Iterator
from typing import Annotated

import typer

from server import factories
from server.cli.access import label_of_node
from server.cli.terminal import AsJson, Db, awaited, say_table, when
from server.settings import load_settings
from whoswhere.agents import agents, run_approvals, runs
from whoswhere.agents.runs import Run
from whoswhere.db import Database
from whoswhere.db.paging import MAX_PAGE, Window
from whoswhere.db.view import View
from whoswhere.model.errors import Invalid
from whoswhere.model.viewer import OPERATOR
from whoswhere.model.work import RunStatus
from whoswhere.workflows import timekeeping

app = typer.Typer()

_HEADINGS = ["id", "agent", "status", "tries", "where", "created", "parent", "error"]


@app.command("runs")
@awaited
async def list_runs(
    run: Annotated[str | None, typer.Argument(help="Show the whole delegation that this run is part of.")] = None,
    agent: Annotated[str | None, typer.Option(help="Only this agent's.")] = None,
    status: Annotated[RunStatus | None, typer.Option(case_sensitive=False, help="Only those with this status.")] = None,
    limit: Annotated[int, typer.Option(min=1, max=MAX_PAGE, help="How many to list.")] = 25,
    approve: Annotated[str | None, typer.Option(help="Approve the run with this id.")] = None,
    refuse: Annotated[str | None, typer.Option(help="Refuse the run with this id.")] = None,
    cancel: Annotated[str | None, typer.Option(help="Cancel the run with this id, and all below it.")] = None,
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """List agents' runs, newest first."""
    if len(named := [each for each in (run, approve, refuse, cancel) if each is not None]) > 1:
        raise Invalid("Name one run: to show, or to --approve, --refuse or --cancel.")
    settings = load_settings(db=db)
    async with factories.database(settings) as database:
        await timekeeping.catch_up(database)
        if cancel:
            await runs.cancel(database, OPERATOR, cancel)
        elif approve or refuse:
            await run_approvals.decide(database, OPERATOR, named[0], bool(approve), None, settings.max_hops)
        if named:
            trace_id = (await runs.require(database, OPERATOR, named[0])).trace_id
            found = await runs.listing(trace_id=trace_id).all(View(database))
            shown = list(_as_a_tree(sorted(found, key=lambda each: each.number)))
        else:
            agent_id = None if agent is None else (await agents.require(database, agent)).id
            page = await runs.listing(status, agent_id=agent_id).page(View(database), Window(limit))
            shown = [(each, 0) for each in page.nodes]
        await _print(database, shown, as_json)


def _as_a_tree(found: list[Run]) -> Iterator[tuple[Run, int]]:
    """Each with its depth. A run whose parent is no longer kept is at the top."""
    below: dict[str | None, list[Run]] = {each.id: [] for each in found} | {None: []}
    for each in found:
        below.get(each.parent_id, below[None]).append(each)

    def walk(parent_id: str | None, depth: int) -> Iterator[tuple[Run, int]]:
        for each in below[parent_id]:
            yield each, depth
            yield from walk(each.id, depth + 1)

    return walk(None, 0)


async def _print(db: Database, shown: list[tuple[Run, int]], as_json: bool) -> None:
    names = {agent.id: agent.name for agent in await agents.AGENTS.all(db)}
    places = {node: await label_of_node(db, node) for node in {run.target_node for run, _ in shown}}
    rows = [
        [
            run.id if as_json else "  " * depth + run.id,
            names.get(run.agent_id),
            run.status,
            run.tries,
            places[run.target_node],
            when(run.created_at),
            run.parent_id,
            run.error and (run.error if as_json else run.error[:80]),
        ]
        for run, depth in shown
    ]
    say_table(_HEADINGS, rows, as_json)
