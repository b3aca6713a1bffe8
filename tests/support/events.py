"""Made-up events, and the names of their senders."""

import itertools
import json

from whoswhere.model.fields import camel_case

T0 = 1_700_000_000_000
_serial = itertools.count(1)


def event(**fields):
    """A message that is newer than every one made before it."""
    number = next(_serial)
    usual = {"platform": "telegram", "container_id": "c1", "container_kind": "group", "sender_id": "ada"}
    return {"event_id": f"e{number}", "timestamp": T0 + number * 1000, **usual, **fields}


def json_lines(events):
    return "".join(json.dumps(each) + "\n" for each in events)


def ref(who, space=None):
    """`ada` is on Telegram; otherwise `platform:sender`."""
    platform, _, sender = who.rpartition(":")
    return {"platform": platform or "telegram", "senderId": sender, "spaceId": space}


def as_input(event):
    """As GraphQL spells it."""
    enums = {name: event[name].upper() for name in ("kind", "container_kind") if event.get(name)}
    return {camel_case(name): value for name, value in (event | enums).items()}
