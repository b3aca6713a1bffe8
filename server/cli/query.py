"""whoswhere query, whoswhere schema."""

import sys
from typing import Annotated

import typer

from server import factories
from server.cli.terminal import Db, awaited, say_json
from server.logs import configure_logging
from server.settings import load_settings
from whoswhere.model.errors import Invalid
from whoswhere.model.text import load_json
from whoswhere.model.viewer import OPERATOR

app = typer.Typer()


@app.command()
@awaited
async def query(
    graphql: Annotated[str, typer.Argument(help="A query or mutation, or - for standard input.")],
    db: Db = None,
    variables: Annotated[str, typer.Option(help="A JSON object.")] = "{}",
) -> None:
    """Answer a GraphQL request as an admin, with no server."""
    from resolvers.execution import operations
    from resolvers.schema import build_schema

    try:
        values = load_json(variables)
    except ValueError as error:
        raise Invalid(f"--variables is not JSON: {error}.") from None
    if not isinstance(values, dict):
        raise Invalid("--variables must be a JSON object.")
    settings = load_settings(db=db)
    configure_logging(settings)
    text = sys.stdin.read() if graphql == "-" else graphql
    async with factories.services(settings) as services:
        answer = await operations.run(build_schema(settings.executor), services, OPERATOR, text, values)
    say_json(answer)
    raise typer.Exit(int("errors" in answer))


@app.command()
def schema() -> None:
    """Print the GraphQL schema."""
    from resolvers.schema import schema_text

    sys.stdout.buffer.write(schema_text().encode())
