"""The rules for events, written the plain way: keep every event, and work each answer out from all of them."""

from datetime import UTC, datetime

from tests.support.events import T0

MEMBERSHIP = ["join", "leave", "invite", "kick", "ban", "unban"]
STATES = {"invite": "INVITED", "leave": "LEFT", "kick": "LEFT", "unban": "LEFT", "ban": "BANNED"}


def random_events(chance, count, prefix="e"):
    """Few ids, names and times, so that ties and renames are common."""

    def maybe(*values):
        return chance.choice([*values, None, None])

    for number in range(count):
        kind = chance.choice(["message"] * 8 + ["observation"] * 2 + MEMBERSHIP)
        fields = {
            "event_id": f"{prefix}{number}",
            "timestamp": T0 + chance.randrange(25) * 1000,
            "kind": kind,
            "platform": chance.choice(["slack", "discord"]),
            "account_id": chance.choice(["default", "default", "second"]),
            "space_id": maybe("s1", "s1", "s2"),
            "space_name": maybe("Acme", "acme", "Écme", " "),
            "space_metadata": maybe({"n": 1}, {"n": 2}),
            "sender_id": maybe("ada", "bob", "cy", "dee", "unknown"),
            "sender_name": maybe("Ada", "ada", "😀", "\uffee"),
            "avatar_url": maybe("https://a.example/1", "https://a.example/2"),
            "sender_is_bot": maybe(True, False),
            "sender_handle": maybe("quill", "ada_l"),
            "sender_other_names": maybe(["Ada King"], ["A. L.", "Countess"]),
            "sender_is_active": maybe(True, True, False),
            "space_status": maybe("active", "active", "unreachable", None, None),
        }
        if kind != "observation" or chance.random() < 0.7:
            fields |= {
                "container_id": chance.choice(["c1", "c2", "c3"]),
                "container_kind": chance.choice(["channel", "channel", "group"]),
                "container_name": maybe("ops", "Ops", "zed", ""),
                "container_metadata": maybe({"topic": "a"}, {"topic": "b"}, {}),
                "thread_id": maybe("t1", "t2"),
                "thread_name": maybe("one", "two"),
                "container_status": maybe("active", "archived", "deleted", None),
                "container_is_private": maybe(True, False),
                "container_topic": maybe("Domes", "Mirrors"),
                "thread_status": maybe("active", "archived"),
            }
        yield fields


def iso(at):
    return datetime.fromtimestamp(at / 1000, UTC).strftime("%Y-%m-%dT%H:%M:%S.000Z")


def stated(events, field):
    values = [(each["timestamp"], each.get(field)) for each in events]
    return [(at, value) for at, value in values if value not in (None, "", " ", {})]


def newest(events, field):
    return max(stated(events, field), key=lambda pair: (pair[0], str(pair[1])), default=(0, None))[1]


def activity(events):
    moments = [each["timestamp"] for each in events]
    sent = [each["timestamp"] for each in events if each["kind"] == "message"]
    return {
        "firstSeen": iso(min(moments)),
        "lastSeen": iso(max(moments)),
        "lastMessageAt": iso(max(sent)) if sent else None,
        "messageCount": len(sent),
    }


def history(events, field):
    seen = grouped(stated(events, field), lambda pair: pair[1])
    return {name: (iso(min(pairs)[0]), iso(max(pairs)[0])) for name, pairs in seen.items()}


def grouped(items, key):
    groups = {}
    for item in items:
        if (value := key(item)) is not None:
            groups.setdefault(value, []).append(item)
    return groups


def sender(each):
    if each.get("sender_id") in (None, "unknown"):
        return None
    return each["platform"], each.get("space_id") if each["platform"] == "slack" else None, each["sender_id"]


def place(events, level):
    named = {"name": newest(events, f"{level}_name"), "metadata": newest(events, f"{level}_metadata")}
    return activity(events) | named | {"names": history(events, f"{level}_name")}


def status(*levels):
    """Each level is its name and its events: the place's own, and its parents'."""
    found = ["active"]
    for level, events in levels:
        at, value = max(stated(events, f"{level}_status"), default=(0, "active"))
        is_revived = any(each["kind"] == "message" and each["timestamp"] > at for each in events)
        found.append("active" if is_revived and value != "deleted" else value)
    return max(found, key=["active", "archived", "unreachable", "deleted"].index).upper()


def state(events):
    latest = max(each["timestamp"] for each in events)
    tied = {STATES.get(each["kind"], "PRESENT") for each in events if each["timestamp"] == latest}
    return next(each for each in ("BANNED", "LEFT", "PRESENT", "INVITED") if each in tied)


def members(events, person_of, every_event):
    """`person_of` gives the set of senders that a sender is one person with, or None if they are erased."""
    people = grouped(events, lambda each: sender(each) and person_of(sender(each)))
    return {
        "participants": {
            person: activity(theirs)
            | {
                "name": newest(theirs, "sender_name")
                or newest([e for e in every_event if sender(e) in set(map(sender, theirs))], "sender_name"),
                "avatarUrl": newest(theirs, "avatar_url"),
                "state": state(theirs),
            }
            for person, theirs in people.items()
        },
        "membership": sorted(
            (iso(each["timestamp"]), each["kind"].upper(), sorted(map(str, person)))
            for person, theirs in people.items()
            for each in theirs
            if each["kind"] in MEMBERSHIP
        ),
    }


def expected(events, person_of=lambda who: frozenset([who])):
    def by(*fields):
        return grouped(
            events, lambda e: (e["platform"], e["account_id"], *map(e.get, fields)) if e.get(fields[-1]) else None
        )

    spaces, containers = by("space_id"), by("container_id")

    def above(key):
        in_it = containers[key[:3]]
        return ("container", in_it), ("space", spaces.get((*key[:2], newest(in_it, "space_id")), []))

    return {
        "spaces": {key: place(its, "space") | {"status": status(("space", its))} for key, its in spaces.items()},
        "containers": {
            key: place(its, "container")
            | members([e for e in its if not (e.get("thread_id") and e["kind"] in MEMBERSHIP)], person_of, events)
            | {"kind": newest(its, "container_kind").upper(), "space": newest(its, "space_id")}
            | {"status": status(*above(key)), "topic": newest(its, "container_topic")}
            | {"isPrivate": newest(its, "container_is_private")}
            for key, its in containers.items()
        },
        "threads": {
            key: place(its, "thread")
            | members(its, person_of, events)
            | {"status": status(("thread", its), *above(key))}
            for key, its in by("container_id", "thread_id").items()
        },
        "identities": {
            who: activity(its)
            | {"name": newest(its, "sender_name"), "avatarUrl": newest(its, "avatar_url")}
            | {"isBot": bool(newest(its, "sender_is_bot")), "names": history(its, "sender_name")}
            | {"handle": newest(its, "sender_handle"), "isActive": newest(its, "sender_is_active") is not False}
            for who, its in grouped(events, sender).items()
            if person_of(who)
        },
    }


EVERYTHING = """
{
  spaces { nodes { platform accountId spaceId ...place } }
  containers { nodes { platform accountId containerId kind topic isPrivate space { spaceId } ...place ...target
    threads { nodes { platform accountId containerId threadId ...place ...target } } } }
  identities(first: 100) { nodes { ...who name avatarUrl isBot firstSeen lastSeen lastMessageAt messageCount
    handle isActive nameHistory { ...names } } }
}
fragment names on NameRecordConnection { nodes { name firstSeen lastSeen } }
fragment who on Identity { platform spaceId senderId }
fragment person on Person { identities(first: 16) { nodes { ...who } } }
fragment place on Place {
  name metadata status firstSeen lastSeen lastMessageAt messageCount nameHistory { ...names }
}
fragment target on Target {
  participants(first: 20) { totalCount nodes { name avatarUrl state firstSeen lastSeen lastMessageAt messageCount
    person { ...person } } }
  membershipEvents(first: 60) { nodes { occurredAt action person { ...person } } }
}
"""


def observed(data):
    """The answer to EVERYTHING, in the shape that `expected` gives."""

    def who(identity):
        return identity["platform"], identity["spaceId"], identity["senderId"]

    def person(node):
        return frozenset(map(who, node["person"]["identities"]["nodes"]))

    def keyed(nodes, *key):
        found = {}
        for node in nodes:
            value = {name: item for name, item in node.items() if name not in (*key, "threads")}
            value["names"] = {n["name"]: (n["firstSeen"], n["lastSeen"]) for n in value.pop("nameHistory")["nodes"]}
            if "space" in value:
                value["space"] = value["space"] and value["space"]["spaceId"]
            if listed := value.get("participants"):
                value["participants"] = {
                    person(p): {k: v for k, v in p.items() if k != "person"} for p in listed["nodes"]
                }
                assert listed["totalCount"] == len(listed["nodes"]) == len(value["participants"])
                logged = value.pop("membershipEvents")["nodes"]
                value["membership"] = sorted(
                    (m["occurredAt"], m["action"], sorted(map(str, person(m)))) for m in logged
                )
            found[tuple(node[part] for part in key)] = value
        return found

    containers = data["containers"]["nodes"]
    threads = [thread for container in containers for thread in container["threads"]["nodes"]]
    return {
        "spaces": keyed(data["spaces"]["nodes"], "platform", "accountId", "spaceId"),
        "containers": keyed(containers, "platform", "accountId", "containerId"),
        "threads": keyed(threads, "platform", "accountId", "containerId", "threadId"),
        "identities": keyed(data["identities"]["nodes"], "platform", "spaceId", "senderId"),
    }
