"""One call for a bot."""

import asyncio
import json

import pytest

from tests.support import payloads
from tests.support.access import decision, grant
from tests.support.answers import code_of, mutation_text
from tests.support.directory import AUDIT_TABLES, open_directory
from tests.support.events import as_input, event
from tests.support.paths import SAMPLES, needs_samples
from whoswhere.access import approvals
from whoswhere.model import ids
from whoswhere.model.errors import Unavailable
from whoswhere.model.viewer import Scope, Viewer
from whoswhere.workflows.payloads import take_payload

GIVES = """isDuplicate identity { senderId } target { containerId } access { decision reason } approval { id }
  replyTo { platform accountId containerId threadId }"""
C1 = ids.container_node("telegram", "default", "c1")
IN_A_TOPIC = payloads.telegram(5, 6, text="hi", **payloads.IN_TOPIC)
DISCORD = {"id": "900", "channel_id": "20", "guild_id": "10", "type": 0, "content": "hi"} | {
    "timestamp": "2024-01-01T00:00:00+00:00",
    "author": {"id": "7", "username": "ada"},
}
MATRIX = {"type": "m.room.message", "event_id": "$1", "room_id": "!r:x", "sender": "@ada:x"} | {
    "origin_server_ts": 1_600_000_000_000,
    "content": {"body": "hi", "m.relates_to": {"rel_type": "m.thread", "event_id": "$0"}},
}
SLACK = payloads.slack(3, channel_type="channel", thread_ts="1600000002.000100", team="T1")


async def receive(directory, said=None, **arguments):
    return await directory.do("receive", GIVES, **({"event": as_input(said)} if said else {}), **arguments)


def sent(platform, body, **more):
    return {"platform": platform, "body": body, **more}


@pytest.mark.parametrize(
    ("platform", "body", "expected"),
    [
        ("Telegram", IN_A_TOPIC, ("5", "-1000000000077", "4")),
        ("telegram", json.dumps(IN_A_TOPIC), ("5", "-1000000000077", "4")),
        ("slack", SLACK, ("U1", "C1", "1600000002.000100")),
        ("slack", SLACK["event"], ("U1", "C1", "1600000002.000100")),
        ("slack", {"type": "events_api", "payload": SLACK}, ("U1", "C1", "1600000002.000100")),
        ("discord", DISCORD, ("7", "20", None)),
        ("discord", {"t": "MESSAGE_CREATE", "d": DISCORD}, ("7", "20", None)),
        ("discord", DISCORD | {"channel": {"type": 11, "parent_id": "19"}}, ("7", "19", "20")),
        ("matrix", MATRIX, ("@ada:x", "!r:x", "$0")),
    ],
)
async def test_a_payload_is_stored_decided_and_addressed(directory, platform, body, expected):
    first = await receive(directory, payload=sent(platform, body, accountId="work"))
    sender, container, thread = expected
    address = {"platform": platform.lower(), "accountId": "work", "containerId": container, "threadId": thread}
    assert first == {
        "isDuplicate": False,
        "identity": {"senderId": sender},
        "target": {"containerId": container},
        "access": {"decision": "DENY", "reason": "POLICY_STRICT"},
        "approval": None,
        "replyTo": address,
    }
    assert await receive(directory, payload=sent(platform, body, accountId="work")) == first | {"isDuplicate": True}
    assert await directory.nodes("{ containers { nodes { messageCount } } }") == [{"messageCount": 1}]


async def test_a_discord_thread_is_found_under_its_channel_or_refused_with_advice(directory):
    in_a_thread = sent("discord", DISCORD | {"id": "901", "channel_type": 11})
    [error] = (await directory.attempt("receive", payload=in_a_thread))["userErrors"]
    assert "parent_id" in error["message"] and error["field"] == ["payload", "body"]
    await receive(directory, payload=sent("discord", DISCORD | {"channel": {"type": 11, "parent_id": "19"}}))
    assert (await receive(directory, payload=in_a_thread))["replyTo"]["containerId"] == "19"


async def test_a_repeat_gets_today_s_decision_and_has_no_further_effect(directory):
    await directory.ingest(event(sender_id="bob"))
    await directory.do("setSenderPolicy", container=C1, policy="REQUEST_APPROVAL")
    first = await receive(directory, said := event())
    assert first["access"]["decision"] == "ASK" and first["approval"]
    before = await directory.tables()
    assert await receive(directory, said) == first | {"isDuplicate": True}
    assert await directory.tables() == before
    assert (await receive(directory, event()))["approval"] == first["approval"]
    assert await directory.nodes("{ refusedSenders { nodes { times } } }") == [{"times": 2}]
    await directory.do("decideApproval", approval=first["approval"]["id"], approve=True)
    assert (await receive(directory, said))["access"] == {"decision": "ALLOW", "reason": "ROLE"}


async def test_the_account_s_own_messages_and_what_is_no_message_get_no_decision(directory):
    for said in (event(sender_id="bot", sender_is_self=True), event(sender_id="bot"), event(kind="join")):
        receipt = await receive(directory, said)
        assert receipt["access"] is None and receipt["replyTo"] and not receipt["isDuplicate"]
    assert (await receive(directory, event(sender_id="bot", account_id="another")))["access"]
    nothing = await receive(directory, payload=sent("telegram", {"callback_query": {"id": "1"}}))
    assert not any(nothing.values())
    assert await directory.one("{ refusedSenders { totalCount } }") == {"totalCount": 1}


async def test_an_edit_reaches_the_log_and_gets_no_decision(location):
    async with open_directory(location, keep_messages=True) as directory:
        await receive(directory, payload=sent("telegram", IN_A_TOPIC))
        edited = {"edited_message": IN_A_TOPIC["message"] | {"text": "hello", "edit_date": 1_600_000_100}}
        assert (await receive(directory, payload=sent("telegram", edited)))["access"] is None
        assert await directory.nodes('{ searchMessages(text: "hello") { nodes { text } } }') == [{"text": "hello"}]


async def test_a_reaction_reaches_the_log_and_gets_no_decision(location):
    reacted = payloads.slack(
        4, "reaction_added", reaction="tada", item={"type": "message", "channel": "C1", "ts": SLACK["event"]["ts"]}
    )
    async with open_directory(location, keep_messages=True) as directory:
        await receive(directory, payload=sent("slack", payloads.slack(3, channel_type="channel")))
        assert (await receive(directory, payload=sent("slack", {"type": "events_api", "payload": reacted})))[
            "access"
        ] is None
        [channel] = await directory.nodes(
            "{ containers { nodes { messages { nodes { reactions { emoji count } } } } } }"
        )
        assert channel["messages"]["nodes"] == [{"reactions": [{"emoji": "tada", "count": 1}]}]


async def test_those_that_arrive_together_each_get_what_check_access_gives(directory):
    await directory.ingest(*(event(container_id=c, space_id=c, sender_id=who) for c in "xy" for who in ("ada", "bob")))
    x, y = (ids.container_node("telegram", "default", each) for each in "xy")
    await directory.do("grantRole", role="MEMBER", membersOf=x, scope=x)
    await directory.do("setSenderPolicy", container=y, policy="REQUEST_APPROVAL")
    await grant(directory, "BLOCKED", "bob", x)
    await grant(directory, "ADMIN", "bob", y)
    asked = [(who, at) for who in ("ada", "bob", "new") for at in "xy"]
    receipts = await asyncio.gather(
        *(receive(directory, event(container_id=at, space_id=at, sender_id=who)) for who, at in asked)
    )
    given = [" ".join(each["access"].values()) for each in receipts]
    assert given == [await decision(directory, who, {"x": x, "y": y}[at]) for who, at in asked]
    assert [each.split()[0] for each in given] == ["ALLOW", "ASK", "DENY", "ALLOW", "ALLOW", "ASK"]


async def test_a_grant_over_an_agent_counts_when_it_is_named(directory):
    await directory.ingest(event())
    agent = await directory.do("createAgent", "agent { id }", input={"name": "helper"})
    await directory.do("grantRole", role="MEMBER", membersOf=C1, scope=agent["id"])
    assert (await receive(directory, event()))["access"]["decision"] == "DENY"
    assert (await receive(directory, event(), agent="Helper"))["access"]["decision"] == "ALLOW"


async def test_the_event_is_not_stored_without_its_decision(directory, monkeypatch):
    async def fail(*_):
        raise Unavailable("The disk is full.")

    monkeypatch.setattr(approvals, "record_refusal", fail)
    before, arguments = await directory.tables(), {"event": as_input(event())}
    assert code_of(await directory.answer(mutation_text("receive", arguments), **arguments)) == "UNAVAILABLE"
    assert await directory.tables() == before


@pytest.mark.parametrize(
    ("arguments", "field"),
    [
        ({}, ["event"]),
        ({"event": as_input(event()), "payload": sent("slack", {})}, ["event"]),
        ({"event": as_input(event(timestamp="soon"))}, ["event", "timestamp"]),
        ({"event": as_input(event()), "agent": "nobody"}, ["agent"]),
        ({"payload": sent("irc", {})}, ["payload", "platform"]),
        ({"payload": sent("slack", [1])}, ["payload", "body"]),
        ({"payload": sent("slack", "{")}, ["payload", "body"]),
    ],
)
async def test_bad_input_names_its_field_and_stores_nothing(directory, arguments, field):
    before = await directory.tables(less=AUDIT_TABLES)
    text = mutation_text("receive", arguments).replace("()", "")
    assert [error["field"] for error in (await directory.one(text, **arguments))["userErrors"]] == [field]
    assert await directory.tables(less=AUDIT_TABLES) == before


@pytest.mark.parametrize("scope", [Scope.INGEST, Scope.IDENTITY])
async def test_it_needs_both_scopes(directory, scope):
    caller, arguments = directory.seen_by(Viewer("t", "t", frozenset([scope]))), {"event": as_input(event())}
    assert code_of(await caller.answer(mutation_text("receive", arguments), **arguments)) == "FORBIDDEN"
    assert await directory.one("{ containers { totalCount } }") == {"totalCount": 0}


@needs_samples
@pytest.mark.parametrize(("platform", "folder"), [("slack", "slack-events"), ("telegram", "telegram-updates")])
async def test_public_payloads_give_what_the_webhook_gives(tmp_path, platform, folder):
    whole = "{ recentTargets(first: 100) { nodes { id name messageCount participants { nodes { name state } } } } }"
    async with open_directory(tmp_path / "a.db") as by_call, open_directory(tmp_path / "b.db") as by_webhook:
        decided = 0
        for path in sorted((SAMPLES / folder).rglob("*.json")):
            body = json.loads(path.read_text())
            receipt = await by_call.attempt("receive", GIVES, payload=sent(platform, body))
            await take_payload(by_webhook.services.ingestor, platform, "default", body)
            decided += bool(receipt["access"])
        assert decided > 3 and await by_call.query(whole) == await by_webhook.query(whole)


async def test_an_old_message_of_a_forgotten_place_is_denied(directory):
    await directory.ingest(event())
    await directory.do("forgetPlace", place=C1)
    receipt = await receive(directory, event())
    assert (receipt["access"], receipt["replyTo"]) == ({"decision": "DENY", "reason": "UNKNOWN_TARGET"}, None)
