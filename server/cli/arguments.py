"""How people and places are named on the command line."""

import re
import sys
from dataclasses import dataclass, field
from typing import Annotated, Any

import typer

from server.cli.terminal import warn
from whoswhere.db import Database
from whoswhere.db.view import View
from whoswhere.directory import groups, places
from whoswhere.directory.filters import PlaceFilter
from whoswhere.directory.groups import UserGroup
from whoswhere.directory.records import Place
from whoswhere.lookup import labels
from whoswhere.lookup.resolve import resolve
from whoswhere.lookup.search import among
from whoswhere.model import times
from whoswhere.model.errors import ErrorCode, Invalid, Refusal
from whoswhere.model.fields import DEFAULT_ACCOUNT, read_id
from whoswhere.model.ids import Prefix
from whoswhere.people import identities, people
from whoswhere.people.identities import Identity
from whoswhere.people.people import Person

FORMS = "A name such as @ada, a node id, a persistent id, platform:sender, or slack:workspace:sender."
PLACE_FORMS = "A name such as '#ops' or Acme/ops, a node id, or platform:id."
Who = Annotated[str, typer.Argument(help=FORMS)]
Yes = Annotated[bool, typer.Option("--yes", help="Do not ask.")]

_PLACES = (Prefix.SPACE, Prefix.CONTAINER, Prefix.THREAD)
_SHOWN = 10


@dataclass
class Names:
    """Reads the arguments of one command, and remembers which were names and not ids."""

    db: Database
    _matched: list[str] = field(default_factory=list)

    async def person(self, who: str) -> Person:
        view = View(self.db)
        identity = await self._identity_by_id(who)
        found: Person = await people.find(view, identity.person_id if identity else who) or await self._one(
            who, [Prefix.IDENTITY], f"Nobody is known as {who}. {FORMS}"
        )
        return found

    async def identity(self, who: str) -> Identity:
        if found := await self._identity_by_id(who.removeprefix("@")):
            return found
        theirs = await identities.of_people(View(self.db), [(await self.person(who)).id])
        if len(theirs) != 1:
            choices = ", ".join(sorted(each.address for each in theirs))
            raise Invalid(f"{who} has {len(theirs)} identities. Give one of them: {choices}.")
        return theirs[0]

    async def place(self, where: str) -> Place:
        """An id means that very place, even if it has moved."""
        view = View(self.db)
        found = [place] if (place := await places.one(view, where)) else await places.by_address(view, where)
        if len(found) > 1:
            raise await self._several(where, found)
        only: Place = (
            found[0] if found else await self._one(where, _PLACES, f"No place is known as {where}. {PLACE_FORMS}")
        )
        return only

    async def group_or_place(self, text: str) -> UserGroup | Place:
        found = await groups.named(View(self.db), text)
        # A space's own id and name also lead to the group of all its members.
        if not (
            found := [each for each in found if text.startswith(("@", Prefix.GROUP)) or each.group_id != each.space_id]
        ):
            if text.startswith("@"):
                raise Refusal(ErrorCode.NOT_FOUND, f"No user group is known as {text}. `whoswhere sync` reads them.")
            return await self.place(text)
        if len(found) > 1:
            raise await self._several(text, found)
        if text != found[0].id:
            self._matched.append(f"{text} is {await described(self.db, found[0])}.")
        return found[0]

    async def place_or_person(self, text: str) -> Any:
        return await self._one(text, [*_PLACES, Prefix.IDENTITY], f"Nothing is known as {text}.")

    def confirm(self, yes: bool, warning: str | None = None) -> None:
        """Before a change that a wrong match would make harmful. Anyone can take any name."""
        for line in [*self._matched, *filter(None, [not yes and warning])]:
            warn(line)
        if (self._matched or warning) and not yes:
            try:
                typer.confirm("Go on?", abort=True, err=True)
            except typer.Abort:
                if sys.stdin.isatty():
                    raise
                raise Invalid("Nothing was changed. To go on without being asked, pass --yes.") from None

    async def _identity_by_id(self, who: str) -> Identity | None:
        view = View(self.db)
        return (await identities.listing().by_id(view, [who])).get(who) or await identities.by_address(view, who)

    async def _one(self, text: str, kinds: Any, unknown: str) -> Any:
        listings = {prefix: listing for prefix, listing in among(PlaceFilter()).items() if prefix in kinds}
        resolution = await resolve(View(self.db), text, listings, by_contact=True)
        if len(resolution.best) > 1:
            raise await self._several(text, [hit.node for hit in resolution.best])
        if not resolution.match:
            close = [await described(self.db, hit.node) for hit in resolution.candidates[:3]]
            raise Refusal(ErrorCode.NOT_FOUND, unknown + (f" Close: {'; '.join(close)}." if close else ""))
        if not resolution.is_by_id:
            self._matched.append(f"{text} is {await described(self.db, resolution.match)}.")
        return resolution.match

    async def _several(self, text: str, nodes: list[Any]) -> Refusal:
        choices = "; ".join([await described(self.db, node) for node in nodes[:_SHOWN]])
        return Refusal(ErrorCode.NOT_FOUND, f"{text} could be any of {len(nodes)}, so give an id: {choices}.")


def address_of(place: Any) -> str:
    path = "/".join(filter(None, (getattr(place, name, None) for name in ("written_id", "thread_id"))))
    return f"{place.platform}:{path or place.space_id}"


async def label_of(db: Database, node: Any) -> str:
    return node.label if isinstance(node, Person | UserGroup) else (await labels.of(View(db), [node]))[0]


async def described(db: Database, node: Any) -> str:
    """Enough to tell it from a namesake."""
    if isinstance(node, Person):
        ids = sorted(each.address for each in await identities.of_people(View(db), [node.id]))[:_SHOWN]
    elif isinstance(node, UserGroup):
        ids = [f"a user group of {node.platform}:{node.space_id}"]
    else:
        ids = [address_of(node), f"account {node.account_id}"]
    return f"{await label_of(db, node)} ({', '.join([*ids, node.id])})"


def account_id_of(given: str) -> str:
    try:
        return read_id(given) or DEFAULT_ACCOUNT
    except ValueError as error:
        raise Invalid(f"--account {error}.") from None


_UNITS = {"s": times.SECOND, "m": times.MINUTE, "h": times.HOUR, "d": times.DAY}


def duration_of(text: str) -> int:
    if not (match := re.fullmatch(r"([0-9]{1,9})([smhd])", text.strip().lower())):
        raise Invalid("--expires-in must be a number and a unit, such as 30s, 15m, 12h or 90d.")
    return int(match[1]) * _UNITS[match[2]]
