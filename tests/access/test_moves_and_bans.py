"""What is decided of a conversation or a user holds under each of their ids."""

import pytest

from tests.support.access import decision, grant
from tests.support.directory import as_person
from tests.support.events import T0, event, ref
from tests.support.payloads import slack, telegram
from tests.support.recipe import Client
from whoswhere.model import ids
from whoswhere.workflows import integrity
from whoswhere.workflows.payloads import take_payload


def node(container, thread="", platform="telegram"):
    return ids.target_node(platform, "default", container, thread)


def moved(old, new, **fields):
    return event(kind="observation", sender_id=None, container_id=old, moved_to_container_id=new, **fields)


MOVES = {
    "telegram": ("-5", "-1005", telegram(9, 9, {"id": -5, "type": "group"}, migrate_to_chat_id=-1005)),
    "slack": ("G5", "C5", slack(9, "channel_id_changed", old_channel_id="G5", new_channel_id="C5")),
}


@pytest.mark.parametrize("platform", MOVES)
async def test_blocks_grants_policy_approvals_and_wiring_survive_a_platform_s_move(directory, platform):
    old, new, payload = MOVES[platform]
    space = "T1" if platform == "slack" else None
    await directory.ingest(
        *(event(platform=platform, space_id=space, container_id=old, sender_id=who) for who in ("pest", "member", "no"))
    )
    before, after = (node(each, platform=platform) for each in (old, new))
    await grant(directory, "MEMBER", f"{platform}:pest")
    await grant(directory, "BLOCKED", f"{platform}:pest", before)
    await grant(directory, "MEMBER", f"{platform}:member", before)
    await directory.do("setSenderPolicy", container=before, policy="REQUEST_APPROVAL")
    await directory.do("createAgent", input={"name": "Porter", "containers": [before]})
    waiting = await directory.do("admitSender", "approval { id }", identity=ref(f"{platform}:no"), target=before)
    await take_payload(directory.services.ingestor, platform, "default", payload)

    assert await directory.do("admitSender", "approval { id }", identity=ref(f"{platform}:no"), target=after) == waiting
    await directory.do("decideApproval", approval=waiting["id"], approve=False)
    for target in (before, after):
        assert [await decision(directory, f"{platform}:{who}", target) for who in ("pest", "member", "no", "new")] == [
            "DENY BLOCKED",
            "ALLOW ROLE",
            "DENY APPROVAL_REFUSED",
            "ASK POLICY_REQUEST_APPROVAL",
        ]
    served = await directory.one('{ agent(id: "porter") { containers { nodes { id } } } }')
    assert {each["id"] for each in served["containers"]["nodes"]} == {before, after}
    refusals = await directory.one("query($c: ID) { refusedSenders(container: $c) { totalCount } }", c=after)
    assert refusals == {"totalCount": 2}


async def test_a_ring_of_moves_is_one_conversation_whose_stricter_policy_wins_until_it_is_set_again(directory):
    await directory.ingest(*(event(container_id=name, thread_id="t") for name in "abc"))
    await grant(directory, "BLOCKED", "ada", node("c", "t"))
    for name, policy in (("a", "PUBLIC"), ("b", "REQUEST_APPROVAL")):
        await directory.do("setSenderPolicy", container=node(name), policy=policy)
    await directory.ingest(moved("a", "b"), moved("b", "c"), moved("c", "a"))
    policies = "{ containers { nodes { senderPolicy } } }"
    assert await directory.nodes(policies) == [{"senderPolicy": "REQUEST_APPROVAL"}] * 3
    assert await decision(directory, "ada", node("a", "t")) == "DENY BLOCKED"
    await directory.do("setSenderPolicy", container=node("c"), policy="PUBLIC")
    assert await directory.nodes(policies) == [{"senderPolicy": "PUBLIC"}] * 3
    assert await integrity.problems(directory.db) == []


async def test_a_move_to_a_container_that_is_seen_only_later_carries_a_block_there(directory):
    await directory.ingest(event(container_id="old"), moved("old", "new"))
    await grant(directory, "BLOCKED", "ada", node("old"))
    await directory.ingest(event(container_id="new"))
    assert await decision(directory, "ada", node("new")) == "DENY BLOCKED"
    assert await (await as_person(directory, "ada")).nodes("{ containers { nodes { id } } }") == []


@pytest.mark.parametrize("workspace", [None, "T2", "T3"])
async def test_a_block_follows_a_slack_user_and_a_grant_does_not(directory, workspace):
    await directory.ingest(
        *(event(platform="slack", space_id=space, sender_id=who) for space in ("T1", "T2") for who in ("U1", "U2")),
        event(platform="slack", container_id="open", space_id=workspace, sender_id=None),
    )
    await grant(directory, "BLOCKED", "slack:U1", space="T1")
    await grant(directory, "OWNER", "slack:U2", space="T1")
    await directory.do("setSenderPolicy", container=(public := node("open", platform="slack")), policy="PUBLIC")
    answers = [await decision(directory, who, public) for who in ("slack:U1", "slack:U2")]
    assert answers == ["DENY BLOCKED", "ALLOW POLICY_PUBLIC"]


async def test_a_ban_denies_after_grants_and_before_the_policy_until_it_is_lifted(directory):
    await directory.ingest(event(kind="ban"), event(sender_id="bob", kind="ban", thread_id="t"))
    await directory.do("setSenderPolicy", container=node("c1"), policy="PUBLIC")
    asked = [("ada", node("c1")), ("ada", node("c1", "t")), ("bob", node("c1", "t")), ("bob", node("c1"))]
    assert [await decision(directory, *each) for each in asked] == [*["DENY BANNED"] * 3, "ALLOW POLICY_PUBLIC"]
    await grant(directory, "MEMBER", "bob", node("c1"))
    await directory.ingest(event(kind="unban"))
    assert [await decision(directory, *each) for each in asked[1:3]] == ["ALLOW POLICY_PUBLIC", "ALLOW ROLE"]


@pytest.mark.parametrize("together", [True, False])
async def test_a_departure_wins_a_tie_in_either_order(directory, together):
    ties = {"kick join": "LEFT", "leave message": "LEFT", "ban join": "BANNED", "ban kick": "BANNED"}
    for number, (kinds, state) in enumerate(ties.items()):
        for order in (1, -1):
            who = f"{number} {order}"
            pair = [event(kind=kind, sender_id=who, timestamp=T0) for kind in kinds.split()[::order]]
            for batch in [pair] if together else [pair[:1], pair[1:]]:
                await directory.ingest(*batch)
            person = (await directory.identity(who, "person { participations { nodes { state } } }"))["person"]
            assert person["participations"]["nodes"] == [{"state": state}]


@pytest.mark.parametrize("elsewhere", [{"container_id": "c2"}, {"space_id": "T2"}], ids=["later id", "other workspace"])
async def test_a_ban_under_another_id_takes_the_container_from_a_client_until_it_ends(directory, elsewhere):
    here = {"platform": "slack", "space_id": "T1"}
    await directory.ingest(event(**here), moved("c1", "c2", **here), event(**here, container_id="c2", sender_id="bob"))
    client = Client(await as_person(directory, "slack:ada", "T1"))
    try:
        for kind, is_seen in (("observation", True), ("ban", False), ("message", True)):
            await directory.ingest(event(**here | elsewhere, kind=kind))
            await client.catch_up()
            assert (node("c1", platform="slack") in client.held) == is_seen
    finally:
        await client.disconnect()
