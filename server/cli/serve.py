"""whoswhere serve, whoswhere login."""

from typing import Annotated

import typer

from server import factories
from server.cli.terminal import Db, awaited, say
from server.settings import load_settings
from whoswhere.access import tokens
from whoswhere.model.errors import Invalid
from whoswhere.model.viewer import COMMAND_LINE

app = typer.Typer()

Host = Annotated[str | None, typer.Option(help="Default: WHOSWHERE_HOST, or 127.0.0.1.")]
Port = Annotated[int | None, typer.Option(help="Default: WHOSWHERE_PORT, or 8000.")]


@app.command()
def serve(
    db: Db = None,
    host: Host = None,
    port: Port = None,
    workers: Annotated[int | None, typer.Option(help="How many processes. Default: WHOSWHERE_WORKERS, or 1.")] = None,
    demo: Annotated[bool, typer.Option("--demo", help="Serve a made-up directory from a temporary file.")] = False,
) -> None:
    """Serve the directory over GraphQL."""
    from server.http.startup import serve

    settings = load_settings(db=db, host=host, port=port, workers=workers, demo=demo or None)
    if settings.demo and db:
        raise Invalid("The demo never touches a real database. Leave out --db or --demo.")
    serve(settings)


@app.command()
@awaited
async def login(db: Db = None, host: Host = None, port: Port = None) -> None:
    """Print a link that signs a browser in as an admin. It works once, within 15 minutes."""
    settings = load_settings(db=db, host=host, port=port)
    async with factories.database(settings) as database:
        say(f"{settings.address}/login?code={await tokens.create_sign_in_code(database, COMMAND_LINE)}")
