"""A made-up directory: an observatory's staff and friends, on six platforms."""

import asyncio
import random
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from whoswhere.access import policies, roles
from whoswhere.access.grants import Holder
from whoswhere.agents import agents, routes, runs
from whoswhere.agents.agents import AgentChanges
from whoswhere.db import Database
from whoswhere.model import ids, times
from whoswhere.model.access import Role, SenderPolicy
from whoswhere.model.errors import Problem
from whoswhere.model.senders import IdentityRef
from whoswhere.model.viewer import Actor, Viewer
from whoswhere.people import identities, profiles
from whoswhere.platforms.validation import parse_event
from whoswhere.workflows import admission
from whoswhere.workflows.ingest import Ingestor
from whoswhere.workflows.verification import Verifier

DAYS = 120
ACTOR = Actor("demo")

# Each person's name on each platform they use.
CAST: list[dict[str, str]] = [
    {"slack": "Ada Okafor", "discord": "ada_stargazer", "telegram": "Ada"},
    {"slack": "Bruno Keller", "discord": "bkeller", "email": "Bruno Keller"},
    {"slack": "Chiyo Tanaka", "telegram": "田中 千代"},
    {"slack": "Dmitri Volkov", "discord": "darkframe"},
    {"slack": "Élodie Marchand", "whatsapp": "Elodie Marchand"},
    {"slack": "Farah Haddad", "email": "Farah Haddad"},
    {"slack": "Gus Lindqvist"},
    {"slack": "İpek Yılmaz", "telegram": "İpek"},
    {"discord": "nebula_nina", "web": "Nina"},
    {"discord": "CometChaser ☄️"},
    {"telegram": "Joaquín Ríos", "whatsapp": "Joaquín"},
    {"email": "Priya Raman", "whatsapp": "Priya"},
]
SPACES = {
    "slack": ("T0RIDGE", "Ridge Observatory", "Ridgeline Observatory"),
    "discord": ("9001", "Stargazers", "Night Sky Club"),
}


@dataclass(frozen=True)
class Room:
    platform: str
    id: str
    kind: str
    names: tuple[str, ...]
    """Oldest first."""
    threads: tuple[str, ...] = ()
    only: int | None = None
    """The one member of the cast who writes here."""


ROOMS = [
    Room("slack", "C01", "channel", ("general",), ("Open night rota", "New coffee machine")),
    Room("slack", "C02", "channel", ("dome-alerts", "operations", "ops"), ("Shutter stuck at 40°", "Mirror recoating")),
    Room("slack", "C03", "channel", ("pipeline", "data-pipeline"), ("Flat fields look wrong", "Archive migration")),
    Room("slack", "C04", "channel", ("random",)),
    Room("slack", "D01", "dm", ("Ada Okafor",), only=0),
    Room("discord", "9101", "channel", ("lobby", "welcome")),
    Room("discord", "9102", "channel", ("photos", "astrophotography"), ("Andromeda, 6 hours", "First light!")),
    Room("discord", "9103", "channel", ("gear-talk",), ("Which mount?",)),
    Room("telegram", "-1001", "group", ("Eclipse trip", "Eclipse trip 🌘"), ("Flights", "Weather")),
    Room("telegram", "7000", "dm", ("Ada",), only=0),
    Room("whatsapp", "120363@g.us", "group", ("Night shift",)),
    Room("email", "friends.ridgeline.example", "channel", ("Friends of Ridgeline",), ("Spring newsletter",)),
    Room("web", "chat-1", "direct", ("Visitor chat",), only=8),
]


def sender_id(platform: str, member: int) -> str:
    first_name = CAST[member][platform].split()[0].lower()
    forms = {"slack": f"U{member:03}", "email": f"{first_name}@ridgeline.example", "whatsapp": f"120255501{member:02}"}
    return forms.get(platform, str(7000 + member))


def event(room: Room, member: int, at: int, age: float = 0) -> dict[str, Any]:
    """`age` runs from 1, when the directory began, to 0, now. It decides which names were in use."""
    space_id, *space_names = SPACES.get(room.platform, (None, None))
    address = f"{CAST[member]['slack'].split()[0]}@ridgeline.example" if "slack" in CAST[member] else None
    return {
        "event_id": f"{at}-{member}",
        "timestamp": at,
        "platform": room.platform,
        "space_id": space_id,
        "space_name": space_names[0 if age > 0.7 else -1],
        "container_id": room.id,
        "container_kind": room.kind,
        "container_name": room.names[min(int((1 - age) * len(room.names)), len(room.names) - 1)],
        "sender_id": sender_id(room.platform, member),
        "sender_name": CAST[member][room.platform],
        "sender_handle": _handle(room.platform, member),
        "sender_email": address if room.platform == "slack" else None,
    }


def _handle(platform: str, member: int) -> str | None:
    return CAST[member][platform].split()[0].lower() if platform in SPACES else None


def members(room: Room) -> list[int]:
    return [n for n, names in enumerate(CAST) if room.platform in names and room.only in (None, n)]


def message(chance: random.Random, at: int, age: float = 0) -> dict[str, Any]:
    room = chance.choices(ROOMS, [len(members(room)) for room in ROOMS])[0]
    said = event(room, chance.choice(members(room)), at, age)
    said["content"] = chance.choice(["Clear skies tonight.", "Clouds are rolling in.", "Calibrating the camera now."])
    if room.threads and chance.random() < 0.5:
        number = chance.randrange(len(room.threads))
        said |= {"thread_id": f"{room.id}.{number + 1}", "thread_name": room.threads[number]}
    return said


def history(now: int) -> Iterator[dict[str, Any]]:
    chance = random.Random(7)
    span = DAYS * times.DAY
    for room in ROOMS:
        for member in members(room) if room.only is None else []:
            yield event(room, member, now - span - member * times.HOUR, 1) | {"kind": "join"}
    for _ in range(2_500):
        age = chance.random() ** 1.5
        yield message(chance, now - int(age * span) - times.MINUTE, age)
    yield event(ROOMS[3], 6, now) | {"kind": "leave"}
    yield event(ROOMS[1], 0, now) | {"kind": "observation", "container_topic": "The dome, the mount and the weather"}


def identity(platform: str, member: int) -> IdentityRef:
    return IdentityRef(platform, sender_id(platform, member))


async def fill(db: Database, ingestor: Ingestor, verifier: Verifier) -> None:
    await ingestor.ingest([parse_event(fields) for fields in history(times.now())])

    # Ada is one person on three platforms, and Chiyo on two. The rest are left for the visitor to merge.
    for member in (0, 2):
        at_work = identity("slack", member)
        await verifier.attest(ACTOR, at_work, "https://id.ridgeline.example", f"staff-{member}")
        for platform in list(CAST[member])[1:]:
            link = await verifier.create_link_code(ACTOR, at_work)
            await verifier.redeem_link_code(ACTOR, identity(platform, member), link.code)
    ada = (await identities.require(db, identity("slack", 0))).person_id
    profile = {"display_name": "Ada Okafor", "bio": "Runs the dome at night.", "time_zone": "Africa/Lagos"}
    await profiles.update_profile(db, ACTOR, ada, profile)
    await roles.update_tags(db, ACTOR, ada, ["staff"], [])

    # A stranger is waiting to be let in, and Ada can decide.
    night_shift = ids.container_node("whatsapp", "default", "120363@g.us")
    await roles.grant_role(db, ACTOR, Role.ADMIN, Holder(tag="staff"), None)
    await policies.set_sender_policy(db, ACTOR, night_shift, SenderPolicy.REQUEST_APPROVAL)
    await agents.save(
        db, ACTOR, None, AgentChanges("Dome assistant", capabilities=["weather"], containers=[night_shift])
    )
    await routes.set_destination(db, ACTOR, "Dome assistant", "night shift", night_shift)
    await admission.admit(ingestor, ACTOR, identity("whatsapp", 11), night_shift, "Dome assistant", 7 * times.DAY)

    # The assistant has asked another agent for help, and that waits for Ada too.
    await agents.save(db, ACTOR, None, AgentChanges("Forecaster"))
    await routes.set_route(db, ACTOR, "Dome assistant", "Forecaster", routes.RoutePolicy.REQUIRES_APPROVAL)
    enqueue = partial(
        runs.enqueue, db, Viewer(ACTOR.id, "the demo", frozenset()), max_hops=1, approval_life=7 * times.DAY
    )
    asked = await enqueue(runs.Request("Dome assistant", night_shift, {"text": "Can we open the dome tonight?"}))
    await enqueue(runs.Request("Forecaster", input={"text": "Cloud cover from 22:00 to 04:00"}, parent=asked.id))


async def keep_talking(ingestor: Ingestor) -> None:
    """Until cancelled."""
    chance = random.Random()
    while True:
        await asyncio.sleep(chance.uniform(1, 3))
        with suppress(Problem):
            await ingestor.ingest([parse_event(message(chance, times.now()))])
