"""whoswhere mcp."""

from typing import Annotated

import typer

from server import factories
from server.cli.arguments import FORMS, Names
from server.cli.terminal import Db, awaited
from server.logs import configure_logging
from server.settings import load_settings
from whoswhere.model.viewer import COMMAND_LINE, Scope, Viewer

app = typer.Typer()


@app.command()
@awaited
async def mcp(
    person: Annotated[str | None, typer.Option(help=f"See only what this person may. {FORMS}")] = None, db: Db = None
) -> None:
    """Serve read-only tools to an agent, by MCP on standard input and output."""
    from resolvers.schema import build_schema
    from server.mcp.server import build
    from server.mcp.tools import Tools

    settings = load_settings(db=db)
    configure_logging(settings)
    async with factories.services(settings) as services:
        names = Names(services.db)
        bound_to = None if person is None else (await names.person(person)).id
        names.confirm(yes=True)  # nobody is there to ask, so it only says whom a name matched
        viewer = Viewer(COMMAND_LINE.id, "whoswhere mcp", frozenset({Scope.READ}), bound_to)
        tools = Tools(build_schema(settings.executor), services, viewer)
        await build(lambda context: tools).run_stdio_async()
