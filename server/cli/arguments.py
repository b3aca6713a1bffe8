"""How people and identities are named on the command line."""

from typing import Annotated

import typer

from whoswhere.db import Database
from whoswhere.db.view import View
from whoswhere.directory import places
from whoswhere.directory.records import Place
from whoswhere.model.errors import ErrorCode, Refusal
from whoswhere.people import identities, people
from whoswhere.people.identities import Identity
from whoswhere.people.people import Person

FORMS = "A node id, a persistent id, platform:sender, or slack:workspace:sender."
Who = Annotated[str, typer.Argument(help=FORMS)]


async def identity_named(db: Database, who: str) -> Identity:
    view = View(db)
    if found := (await identities.listing().by_id(view, [who])).get(who) or await identities.by_address(view, who):
        return found
    raise Refusal(ErrorCode.NOT_FOUND, f"Nobody is known as {who}, or several are. {FORMS}")


async def person_named(db: Database, who: str) -> Person:
    return await people.find(View(db), who) or await people.require(db, (await identity_named(db, who)).person_id)


async def place_named(db: Database, where: str) -> Place:
    found = [place] if (place := await places.one(View(db), where)) else await places.by_address(View(db), where)
    if len(found) != 1:
        raise Refusal(
            ErrorCode.NOT_FOUND, f"{len(found) or 'No'} places are known as {where}. Give a node id, or platform:id."
        )
    only: Place = found[0]
    return only
