import asyncio

import pytest

from tests.support.access import decision
from tests.support.answers import code_of, mutation_text
from tests.support.directory import AUDIT_TABLES
from tests.support.events import event, ref
from whoswhere.model import ids, times
from whoswhere.model.viewer import Scope, Viewer

PLACES = {
    "space": ids.space_node("slack", "default", "T"),
    "container": ids.container_node("slack", "default", "C"),
    "thread": ids.thread_node("slack", "default", "C", "t"),
    "elsewhere": ids.container_node("telegram", "default", "c1"),
}

# Grants, the container's policy, what is asked in the thread, and the answer.
DECISIONS = [
    ("", "STRICT", "READ", "DENY POLICY_STRICT"),
    ("", "PUBLIC", "READ", "ALLOW POLICY_PUBLIC"),
    ("", "PUBLIC", "WRITE", "ALLOW POLICY_PUBLIC"),
    ("", "PUBLIC", "SHARE", "DENY POLICY_PUBLIC"),
    ("", "REQUEST_APPROVAL", "WRITE", "ASK POLICY_REQUEST_APPROVAL"),
    ("READER:thread", "STRICT", "READ", "ALLOW ROLE"),
    ("READER:thread", "REQUEST_APPROVAL", "WRITE", "ASK POLICY_REQUEST_APPROVAL"),
    ("MEMBER:container", "PUBLIC", "WRITE", "ALLOW ROLE"),
    ("MEMBER:agent", "STRICT", "WRITE", "ALLOW ROLE"),
    ("MEMBER:", "STRICT", "SHARE", "DENY POLICY_STRICT"),
    ("SHARER:space", "STRICT", "SHARE", "ALLOW ROLE"),
    ("ADMIN:elsewhere", "STRICT", "READ", "DENY POLICY_STRICT"),
    ("SHARER: ADMIN:space", "STRICT", "SHARE", "ALLOW SCOPE_ADMIN"),
    ("ADMIN:thread ADMIN:", "STRICT", "WRITE", "ALLOW GLOBAL_ADMIN"),
    ("ADMIN: OWNER:", "STRICT", "WRITE", "ALLOW OWNER"),
    ("OWNER: BLOCKED:thread", "PUBLIC", "READ", "DENY BLOCKED"),
    ("OWNER: BLOCKED:agent", "PUBLIC", "READ", "DENY BLOCKED"),
    ("MEMBER:thread BLOCKED:", "PUBLIC", "READ", "DENY BLOCKED"),
    ("OWNER: BLOCKED:elsewhere", "STRICT", "READ", "ALLOW OWNER"),
]


@pytest.fixture
async def directory(directory):
    in_thread = {"platform": "slack", "space_id": "T", "container_id": "C", "thread_id": "t", "sender_id": "U"}
    await directory.ingest(event(**in_thread), event(), event(sender_id="boss", container_id="dm", container_kind="dm"))
    return directory


async def check(directory, who, at="thread", **more):
    return await decision(directory, who, PLACES.get(at, at), **more)


@pytest.mark.parametrize("through", ["person", "tag"])
async def test_every_step_of_the_decision_follows_the_person(directory, through):
    scopes = PLACES | {
        "": None,
        "agent": (await directory.do("createAgent", "agent { id }", input={"name": "bot"}))["id"],
    }
    for number, (given, policy, action, expected) in enumerate(DECISIONS):
        await directory.do("setSenderPolicy", container=PLACES["container"], policy=policy)
        holder, other, asked = f"holder{number}", f"slack:U{number}", {"action": action, "agent": "BOT"}
        await directory.ingest(event(sender_id=holder), event(platform="slack", space_id="T", sender_id=f"U{number}"))
        person, stranger = await directory.person_id(holder), await check(directory, "never seen", **asked)
        await directory.do("updateTags", person=person, add=[holder])
        for role, _, scope in (each.partition(":") for each in given.split()):
            to = {"person": person} if through == "person" else {"tag": holder.upper()}
            await directory.do("grantRole", role=role, scope=scopes[scope], **to)

        async def answers(holder=holder, other=other, asked=asked):
            return [await check(directory, who, **asked) for who in (holder, other)]

        assert await answers() == [expected, stranger], given
        merge = await directory.merge(*(holder, other)[:: 1 if number % 2 else -1])
        assert await answers() == [expected, expected], given
        await directory.do("undoMerge", merge=merge)
        assert await answers() == [expected, stranger], given
        await directory.merge(other, holder)
        await directory.do("splitIdentity", identity=ref(holder))
        assert await answers() == [stranger, expected], given


async def test_grants_are_listed_revoked_and_do_not_reach_upwards(directory):
    ada = await directory.person_id("ada")
    grant = await directory.do("grantRole", "grant { id }", role="MEMBER", person=ada, scope=PLACES["thread"])
    assert await directory.do("grantRole", "grant { id }", role="MEMBER", person=ada, scope=PLACES["thread"]) == grant
    await directory.do("grantRole", role="READER", tag="others")
    listing = "query($person: ID, $scope: ID) { grants(person: $person, scope: $scope) { nodes { id } } }"
    assert (
        await directory.nodes(listing, person=ada) == await directory.nodes(listing, scope=PLACES["thread"]) == [grant]
    )
    assert [await check(directory, "ada", at) for at in ("thread", "container", "space")] == [
        "ALLOW ROLE",
        "DENY POLICY_STRICT",
        "DENY UNKNOWN_TARGET",
    ]
    await directory.do("revokeGrant", grant=grant["id"])
    assert await check(directory, "ada") == "DENY POLICY_STRICT"
    before = await directory.tables(less=AUDIT_TABLES)
    for wrong in (
        {},
        {"person": ada, "tag": "x"},
        {"person": ada, "scope": ""},
        {"tag": "x", "scope": ada},
        {"tag": "x", "role": "OWNER", "scope": PLACES["space"]},
    ):
        assert (await directory.attempt("grantRole", **{"role": "ADMIN"} | wrong))["userErrors"]
    assert await directory.tables(less=AUDIT_TABLES) == before


async def test_check_access_takes_the_same_statements_however_much_is_granted(directory):
    counts = []
    for many in (0, 20):
        for number in range(many):
            await directory.ingest(event(sender_id=str(number)))
            await directory.do("updateTags", person=await directory.person_id(str(number)), add=[str(number)])
            await directory.do("grantRole", role="READER", tag=str(number))
            await directory.merge(str(number), "ada")
        with directory.statements() as seen:
            await check(directory, "ada")
        counts.append(len(seen))
    assert counts == [4, 4]


async def test_approvals(directory, clock):
    async def admit(who):
        gives = "access { decision } approval { id approvers { reason directContainer { containerId } } }"
        return await bot.do("admitSender", gives, identity=ref(who), target=PLACES["thread"])

    async def decide(admitted, approve, by="boss"):
        payload = await bot.attempt("decideApproval", approval=admitted["approval"]["id"], approve=approve, by=ref(by))
        return [error["code"] for error in payload["userErrors"]]

    bot = directory.seen_by(Viewer("bot", "bot", frozenset([Scope.IDENTITY])))
    await directory.do("setSenderPolicy", container=PLACES["container"], policy="REQUEST_APPROVAL")
    await directory.do("grantRole", role="ADMIN", person=await directory.person_id("boss"), scope=PLACES["space"])
    first, *again = await asyncio.gather(*(admit("slack:new") for _ in range(5)))
    assert again == [first] * 4 and first["access"]["decision"] == "ASK"
    assert first["approval"]["approvers"] == [{"reason": "SCOPE_ADMIN", "directContainer": {"containerId": "dm"}}]
    assert await directory.nodes(
        "{ refusedSenders { nodes { times identity { senderId spaceId } container { containerId } } } }"
    ) == [{"times": 5, "identity": {"senderId": "new", "spaceId": "T"}, "container": {"containerId": "C"}}]
    unnamed = mutation_text("decideApproval", ["approval", "approve"])
    assert code_of(await bot.answer(unnamed, approval=first["approval"]["id"], approve=True)) == "FORBIDDEN"
    assert [await decide(first, True, by) for by in ("ada", "boss", "boss")] == [["NOT_ALLOWED"], [], ["CONFLICT"]]
    assert await check(directory, "slack:new", "container") == "ALLOW ROLE"
    kinds = [change["kind"] for change in await directory.nodes("{ changes { nodes { kind } } }")]
    assert kinds[-2:] == ["APPROVAL_OPENED", "APPROVAL_DECIDED"]

    lapsed = await admit("slack:U")
    clock(8 * times.DAY)
    assert await decide(lapsed, True) == ["CONFLICT"]
    assert await decide(await admit("slack:U"), False) == []
    assert await admit("slack:U") == {"access": {"decision": "DENY"}, "approval": None}
    assert await check(directory, "slack:U") == "DENY APPROVAL_REFUSED"
    assert await directory.nodes("{ approvals { nodes { id } } }") == []
