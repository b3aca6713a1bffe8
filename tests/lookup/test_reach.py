"""From a name to one address, or to the reason that there is none."""

import pytest

from tests.support.directory import as_person
from tests.support.events import T0, event
from whoswhere.model import ids, terms
from whoswhere.model.viewer import Scope, Viewer

REACH = """query($to: String!, $f: PlaceFilter) { reach(to: $to, filter: $f) {
  problem address { platform accountId containerId threadId senderId } } }"""
SLACK = {"platform": "slack", "space_id": "T1", "container_id": "C1", "container_kind": "channel", "sender_id": "U1"}


async def reach(directory, to, **wanted):
    """The problem, or the address as `platform account container thread sender`, less what it lacks."""
    found = await directory.one(REACH, to=to, f=wanted)
    return found["problem"] or " ".join(filter(None, found["address"].values()))


def seen(**fields):
    return event(kind="observation", **fields)


async def test_a_person_is_reached_where_they_last_wrote_and_else_where_a_bot_can_start(directory):
    await directory.ingest(event(sender_id="41", sender_handle="@kim"), event(**SLACK, sender_name="Kim Lund"))
    assert await reach(directory, "@kim") == "NOT_REACHABLE"
    await directory.merge("slack:U1", "41")
    assert await reach(directory, "@KIM") == "slack default U1"
    in_slack = SLACK | {"container_id": "D1", "container_kind": "dm"}
    await directory.ingest(event(**in_slack), event(sender_id="41", container_id="41", container_kind="dm"))
    await directory.ingest(event(**in_slack | {"sender_id": "U9"}, sender_is_self=True))
    assert await reach(directory, "@kim") == "telegram default 41 41"
    assert await reach(directory, "@kim", platform="slack") == "NOT_FOUND"
    assert (
        await reach(directory, "Kim Lund", platform="slack")
        == await reach(directory, "slack:U1")
        == "slack default D1 U1"
    )
    await directory.ingest(seen(sender_id=None, container_id="41", container_kind="dm", container_status="unreachable"))
    assert await reach(directory, "@kim") == "slack default D1 U1"
    await directory.ingest(seen(**SLACK, sender_is_active=False))
    assert await reach(directory, "@kim") == "NOT_REACHABLE"


async def test_a_dm_that_is_dead_is_not_opened_again(directory):
    await directory.ingest(event(**SLACK | {"container_kind": "dm"}, container_status="unreachable"))
    assert await reach(directory, "slack:U1") == "NOT_REACHABLE"


@pytest.mark.parametrize(
    ("parties", "reached"),
    [
        ({"U1": {}}, ["U1"]),
        ({"U1": {}, "U2": {}}, []),
        ({"U1": {}, "U2": {"sender_is_bot": True}}, ["U1"]),
        ({"U1": {}, "U2": {"sender_is_self": True}}, ["U1"]),
        ({"U1": {}, "U2": {"sender_is_bot": True}, "U3": {"sender_is_self": True, "container_id": "elsewhere"}}, []),
    ],
    ids=["alone", "two humans", "with a bot", "with our login", "with another bot than ours"],
)
async def test_a_dm_is_an_address_only_if_it_is_with_the_account(directory, parties, reached):
    dm = SLACK | {"container_kind": "dm"}
    await directory.ingest(*(event(**dm | {"sender_id": who} | more) for who, more in parties.items()))
    found = {
        who: await directory.identity(f"slack:{who}", "person { directContainers { totalCount } }") for who in parties
    }
    assert [who for who, each in found.items() if each["person"]["directContainers"]["totalCount"]] == reached


async def test_a_dm_whose_id_is_a_user_s_is_theirs_whoever_writes_in_it(directory):
    await directory.ingest(event(sender_id="41", container_id="42", container_kind="dm"), event(sender_id="42"))
    assert [await reach(directory, f"@telegram:{who}") for who in ("41", "42")] == [
        "NOT_REACHABLE",
        "telegram default 42 42",
    ]
    exported = await directory.one("query($p: ID!) { exportPerson(person: $p) }", p=await directory.person_id("41"))
    assert [row["container_id"] for row in exported["tables"]["delivery_containers"]] == ["42"]


async def test_of_namesakes_only_a_single_active_one_wins(directory):
    def ops(container, **fields):
        return seen(**SLACK | {"container_id": container}, container_name="ops", **fields)

    await directory.ingest(ops("C1", container_status="archived"))
    assert await reach(directory, "#ops") == "NOT_REACHABLE"
    await directory.ingest(ops("C2"))
    assert (await reach(directory, "#ops"), await reach(directory, "#op")) == ("slack default C2", "NOT_FOUND")
    await directory.ingest(event(**SLACK))
    assert await reach(directory, "#ops") == "AMBIGUOUS"


async def test_someone_who_cannot_be_reached_does_not_give_way_to_a_namesake(directory):
    await directory.ingest(event(sender_id="41", sender_name="Kim"), event(**SLACK, sender_name="Kim"))
    assert await reach(directory, "@Kim") == "AMBIGUOUS"
    await directory.ingest(seen(sender_id="41", sender_is_active=False))
    assert await reach(directory, "@Kim") == "slack default U1"


async def test_a_person_and_the_dm_that_has_their_name_are_one_address(directory):
    await directory.ingest(
        event(sender_id="41", container_id="41", container_kind="dm", sender_name="Kim", container_name="Kim")
    )
    assert await reach(directory, "Kim") == "telegram default 41 41"


async def test_moves_are_followed_even_to_an_id_that_has_not_been_heard_from(directory):
    await directory.ingest(event(container_name="ops", thread_id="t", thread_name="Outage"))
    await directory.ingest(seen(sender_id=None, moved_to_container_id="c2"))
    ada = await as_person(directory, "ada")
    assert (await reach(directory, "#ops"), await reach(ada, "#ops")) == ("telegram default c2", "NOT_REACHABLE")
    await directory.ingest(event(container_id="c2"))
    assert await reach(directory, "Outage") == "telegram default c2 t"
    await directory.ingest(seen(container_id="c2", container_status="deleted"))
    assert await reach(directory, "#ops") == await reach(directory, "Outage") == "NOT_REACHABLE"


async def test_an_alias_beats_a_handle_which_beats_a_name_which_beats_a_former_handle(directory):
    def user(number, **names):
        return event(**SLACK | {"sender_id": f"U{number}"}, **names)

    await directory.ingest(user(1, sender_handle="kim"), user(1, sender_handle="k1"))
    assert await reach(directory, "@kim") == "slack default U1"
    await directory.ingest(user(2, sender_other_names=["Kim"]))
    assert await reach(directory, "@kim") == "slack default U2"
    await directory.ingest(
        user(3, sender_handle="kim", timestamp=T0), *(user(n, sender_name="Kim") for n in range(10, 60))
    )
    assert await reach(directory, "@kim") == "slack default U3"
    await directory.ingest(event(container_name="kim"))
    assert (await reach(directory, "kim"), await reach(directory, "@kim")) == ("AMBIGUOUS", "slack default U3")
    await directory.do("setAliases", node=await directory.person_id("slack:U1"), aliases=["@Kim"])
    assert await reach(directory, "kim") == "slack default U1"


@pytest.mark.parametrize("name", ["🚀 launch", "📣┃launch", "ℹ️・launch", "【launch】", "--launch"])
async def test_ornaments_do_not_count_but_a_plain_name_comes_first(directory, name):
    await directory.ingest(event(container_name=name))
    assert await reach(directory, "#launch") == await reach(directory, name) == "telegram default c1"
    await directory.ingest(event(container_id="c2", container_name="Launch", timestamp=T0))
    assert await reach(directory, "#launch") == "telegram default c2"


@pytest.mark.parametrize("text", ["Kim@Example.com", "+52 55 5550 0143"])
async def test_an_address_or_number_finds_someone_only_for_those_who_may_read_it(directory, text):
    await directory.ingest(event(**SLACK, sender_email="kim@example.com", sender_phone="+52 1 (55) 5550-0143"))
    reader = directory.seen_by(Viewer("t", "t", frozenset([Scope.READ])))
    assert (await reach(directory, text), await reach(reader, text)) == ("slack default U1", "NOT_FOUND")
    await directory.ingest(event(**SLACK, sender_email="new@example.com", sender_phone="+1 202 555 0100"))
    assert await reach(directory, text) == "NOT_FOUND"


async def test_a_bound_token_finds_nobody_by_a_former_handle(directory):
    await directory.ingest(
        event(), event(sender_id="bob", sender_handle="old"), event(sender_id="bob", sender_handle="new")
    )
    ada = await as_person(directory, "ada")
    assert [await reach(ada, text) for text in ("@old", "@new")] == ["NOT_FOUND", "NOT_REACHABLE"]


async def test_aliases_are_unique_and_follow_moves_merges_and_undos(directory):
    async def aliases(node):
        return (
            await directory.one(
                f'{{ node(id: "{node}") {{ ... on Place {{ aliases }} ... on Person {{ aliases }} }} }}'
            )
        )["aliases"]

    old, new = (ids.container_node("telegram", "default", each) for each in ("c1", "c2"))
    await directory.ingest(event(), event(container_id="c2", sender_id="bob"))
    ada, bob = await directory.person_id("ada"), await directory.person_id("bob")
    for node, names in ((old, ["#Dome"]), (ada, ["boss"]), (bob, ["cook"])):
        await directory.do("setAliases", node=node, aliases=names)
    for names, code in ((["DOME"], "CONFLICT"), ([" "], "INVALID_INPUT"), (["a\x1b"], "INVALID_INPUT")):
        assert (await directory.attempt("setAliases", node=ada, aliases=names))["userErrors"][0]["code"] == code
    await directory.ingest(seen(sender_id=None, moved_to_container_id="c2"))
    assert (await aliases(new), await reach(directory, "#dome")) == (["Dome"], "telegram default c2")
    await directory.do("setAliases", node=new, aliases=[])
    assert (await aliases(old), await reach(directory, "#dome")) == ([], "NOT_FOUND")
    merge = await directory.merge("bob", "ada")
    await directory.do("setAliases", node=ada, aliases=["boss", "Cook", "chief"])
    await directory.do("undoMerge", merge=merge)
    assert (await aliases(ada), await aliases(bob)) == (["boss", "chief"], ["Cook"])


async def test_a_new_name_is_indexed_without_reading_or_rewriting_the_former_ones(directory, monkeypatch):
    await directory.ingest(*(event(sender_name=f"Robot {number}") for number in range(300)))
    indexed, rows_of = [], terms.rows_of
    monkeypatch.setattr(
        terms,
        "rows_of",
        lambda owner, name, *more, **options: indexed.append(name) or rows_of(owner, name, *more, **options),
    )
    await directory.ingest(event(sender_name="Fresh"))
    assert sorted(indexed) == ["Fresh", "Robot 299"]
    search = "query($t: String!) { search(text: $t) { isFormerName } }"
    assert [await directory.one(search, t=text) for text in ("Fresh", "Robot 299", "Robot 7")] == [
        [{"isFormerName": is_former}] for is_former in (False, True, True)
    ]


async def test_a_username_is_not_another_s_with_an_ornament(directory):
    await directory.ingest(event(**SLACK, sender_handle="_kim", sender_name=".kim"))
    assert await reach(directory, "@kim") == "NOT_FOUND"


@pytest.mark.parametrize("dm", [{"sender_id": "41", "container_id": "41"}, SLACK], ids=["named by its id", "any other"])
async def test_a_deactivated_user_s_dm_is_no_address(directory, dm):
    dm = dm | {"container_kind": "dm", "container_name": "Kim"}
    await directory.ingest(event(**dm), event(**dm | {"sender_id": "us"}, sender_is_self=True))
    assert await reach(directory, "Kim") != "NOT_REACHABLE"
    await directory.ingest(seen(**dm, sender_is_active=False))
    assert await reach(directory, "Kim") == "NOT_REACHABLE"


async def test_a_whatsapp_user_s_two_ids_are_one_way_to_send_and_are_blocked_together(directory):
    def dm(chat, **fields):
        named = {"container_kind": "dm", "container_name": "Kim", "sender_name": "Kim"}
        return event(platform="whatsapp", container_id=chat, sender_id=chat, **named | fields)

    await directory.ingest(event(platform="whatsapp", account_id="other"), dm("7@lid", sender_other_ids=["15550100"]))
    assert await reach(directory, "whatsapp:15550100") == "whatsapp default 15550100"
    await directory.ingest(dm("7@lid", kind="observation", container_status="unreachable"))
    assert await reach(directory, "@Kim") == "NOT_REACHABLE"
    await directory.ingest(dm("7@lid"), dm("15550100@c.us"))
    assert await reach(directory, "Kim") == "whatsapp default 15550100@c.us 15550100"


async def test_a_deleted_thread_stays_deleted_when_its_container_moves(directory):
    await directory.ingest(event(thread_id="t", thread_name="Outage", thread_status="deleted"))
    await directory.ingest(seen(sender_id=None, moved_to_container_id="c2"), event(container_id="c2"))
    assert await reach(directory, "Outage") == "NOT_REACHABLE"
