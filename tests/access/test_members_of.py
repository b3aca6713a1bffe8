"""User groups, and grants to the members of something."""

import random
from itertools import permutations

import msgspec
import pytest

from tests.support import payloads
from tests.support.access import decision
from tests.support.directory import as_person, open_directory
from tests.support.events import event, ref
from tests.support.imports import import_path
from tests.support.journal import rows_of, undo
from tests.support.syncing import spaces
from whoswhere.model import ids
from whoswhere.workflows import exports, integrity
from whoswhere.workflows.payloads import take_payload

SLACK = {"platform": "slack", "space_id": "T1", "space_name": "Acme"}
OPS, STAFF = (ids.container_node("slack", "default", each) for each in ("ops", "staff"))
ACME, ONCALL = ids.space_node("slack", "default", "T1"), ids.group_node("slack", "default", "T1", "S1")


def in_group(who, kind="observation", **more):
    return event(**SLACK, container_id=None, group_id="S1", group_name="On call", sender_id=who, kind=kind, **more)


def in_staff(who, **more):
    return event(**SLACK | {"container_id": "staff", "sender_id": who} | more)


@pytest.fixture
async def acme(directory):
    await directory.ingest(
        in_staff(None, container_id="ops"), in_staff("ada"), in_group("ada"), in_staff("bo", kind="invite")
    )
    return directory


async def may(directory, who):
    return await decision(directory, f"slack:{who}", OPS) == "ALLOW ROLE"


async def to_members(directory, of, role="MEMBER", scope=OPS):
    return await directory.do("grantRole", "grant { id membersOf { id } }", role=role, membersOf=of, scope=scope)


@pytest.mark.parametrize(
    ("of", "ending"),
    [
        (ONCALL, lambda: in_group("ada", "leave")),
        (ONCALL, lambda: in_group(None, group_status="archived")),
        (ONCALL, lambda: in_group("ada", sender_is_active=False)),
        (ONCALL, lambda: in_group(None, space_status="unreachable")),
        (STAFF, lambda: in_staff("ada", kind="leave")),
        (STAFF, lambda: in_staff("ada", kind="ban")),
        (STAFF, lambda: in_staff("ada", kind="observation", sender_is_active=False)),
        (STAFF, lambda: in_staff(None, kind="observation", container_status="unreachable")),
        (ACME, lambda: in_staff("ada", sender_is_active=False)),
        (ACME, lambda: in_staff("ada", sender_is_guest=True)),
    ],
)
async def test_a_role_ends_with_the_membership_and_a_token_is_told(acme, of, ending):
    ada = await as_person(acme, "slack:ada")
    granted = await to_members(acme, of)
    assert (granted["membersOf"], await to_members(acme, of)) == ({"id": of}, granted)
    assert [await may(acme, who) for who in ("ada", "bo", "stranger")] == [True, of == ACME, False]
    assert {"kind": "TARGET_UPDATED", "subject": OPS} in await ada.nodes(
        "{ changes(last: 1) { nodes { kind subject } } }"
    )
    cursor = await ada.one("{ feedCursor }")
    await acme.ingest(ending())
    assert not await may(acme, "ada")
    assert await ada.one(f'{{ node(id: "{OPS}") {{ id }} }}') is None
    told = await ada.answer(f'{{ changes(after: "{cursor}") {{ totalCount }} }}')
    assert told["errors"][0]["extensions"]["code"] == "CURSOR_EXPIRED"


async def test_an_ordinary_message_ends_no_token_s_feed(acme):
    ada = await as_person(acme, "slack:ada")
    await to_members(acme, STAFF)
    cursor = await ada.one("{ feedCursor }")
    await acme.ingest(in_staff("ada"), in_staff("cy"))
    assert await ada.nodes(f'{{ changes(after: "{cursor}") {{ nodes {{ subject }} }} }}') == [{"subject": STAFF}]
    assert await may(acme, "cy")


async def test_a_block_outlasts_the_reach_of_its_place(acme):
    await acme.do("setSenderPolicy", container=OPS, policy="PUBLIC")
    await to_members(acme, STAFF, "BLOCKED")
    await acme.ingest(in_staff(None, kind="observation", container_status="deleted"))
    assert await decision(acme, "slack:ada", OPS) == "DENY BLOCKED"


async def test_membership_follows_a_move_and_a_merge(acme):
    await to_members(acme, STAFF)
    await acme.ingest(
        in_staff(None, kind="observation", moved_to_container_id="new"), in_staff("cy", container_id="new"), event()
    )
    await acme.merge("ada", "slack:cy")
    assert (await may(acme, "ada"), await may(acme, "cy"), await decision(acme, "ada", OPS)) == (
        True,
        True,
        "ALLOW ROLE",
    )
    await acme.ingest(in_staff("ada", container_id="new", kind="leave"))
    assert not await may(acme, "ada")


async def test_slack_s_own_events_move_the_role_and_give_a_guest_none(acme):
    async def deliver(kind, **fields):
        await take_payload(acme.services.ingestor, "slack", "default", payloads.slack(0, kind, **fields))

    await to_members(acme, ONCALL)
    await deliver(
        "subteam_members_changed", subteam_id="S1", added_users=["bo"], removed_users=["ada"], event_ts="1750000000"
    )
    assert (await may(acme, "ada"), await may(acme, "bo")) == (False, True)
    await to_members(acme, ACME)
    await deliver("user_change", user={"id": "cy", "team_id": "T2", "teams": ["T1", "T2"]}, event_ts="1750000001")
    for who in ("cy", "zed"):
        await deliver("message", user=who, user_team="T2", ts=f"175000000{len(who)}.0", event_ts="1750000002")
    assert (await may(acme, "cy"), await may(acme, "zed")) == (True, False)


async def test_admins_by_membership_approve(acme):
    await to_members(acme, ONCALL, "ADMIN")
    await acme.do("setSenderPolicy", container=OPS, policy="REQUEST_APPROVAL")
    approval = await acme.do(
        "admitSender", "approval { id approvers { person { id } } }", identity=ref("slack:cy"), target=OPS
    )
    assert approval["approvers"] == [{"person": {"id": await acme.person_id("slack:ada")}}]
    answer = {"approval": approval["id"], "approve": True}
    assert (await acme.attempt("decideApproval", **answer, by=ref("slack:bo")))["userErrors"][0][
        "code"
    ] == "NOT_ALLOWED"
    await acme.do("decideApproval", **answer, by=ref("slack:ada"))


async def test_what_has_no_members_is_refused(acme):
    await acme.ingest(in_staff("ada", thread_id="t"))
    for given in (
        {"membersOf": ids.thread_node("slack", "default", "staff", "t")},
        {"membersOf": ""},
        {"membersOf": ACME, "tag": "x"},
    ):
        assert (await acme.attempt("grantRole", role="MEMBER", **given))["userErrors"]
    assert await acme.nodes("{ grants { nodes { id } } }") == []


async def test_a_person_s_token_sees_only_their_own_groups(acme):
    await acme.ingest(in_group("cy"), in_staff("bo"), in_group("bo") | {"group_id": "S2", "group_name": "Secret"})
    assert await spaces(await as_person(acme, "slack:ada")) == {"Acme": {"": ["ada", "bo"], "On call": ["ada"]}}


async def test_forgetting_a_space_takes_its_groups_and_their_grants(acme):
    await to_members(acme, ONCALL, scope=None)
    await acme.do("forgetPlace", place=ACME)
    await acme.ingest(in_group("ada"))
    tables = await acme.tables()
    assert tables["user_groups"] == tables["group_members"] == tables["grants"] == []


@pytest.mark.parametrize("seed", range(3))
async def test_any_order_an_undo_and_an_export_all_give_the_same_groups(new_location, save, seed):
    chance = random.Random(seed)

    def some():
        return [
            in_group(
                chance.choice("abc"),
                chance.choice(["observation", "join", "leave"]),
                timestamp=10**12 + chance.randrange(9),
            )
            | {"group_id": chance.choice(["S1", "S2"]), "group_name": chance.choice(["x", "y", None])}
            for _ in range(12)
        ]

    first, second, mistaken, found = some(), some(), some(), []
    for parts in list(permutations([first, second, mistaken]))[seed::3]:
        async with open_directory(new_location()) as directory:
            reports = [await import_path(directory, save(part)) for part in parts]
            await undo(directory, reports[parts.index(mistaken)])
            found.append(await rows_of(directory))
            assert await integrity.problems(directory.db) == []
            exported = [each async for some in exports.events(directory.db) for each in some]
    async with open_directory(new_location()) as directory:
        await import_path(directory, save(msgspec.json.encode(exported)))
        assert found == [await rows_of(directory)] * 2
        assert found[0]["group_members"]
