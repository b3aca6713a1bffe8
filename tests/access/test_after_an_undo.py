"""What was decided while two people were one stays with whom it was about."""

import pytest

from tests.support.access import decision, grant
from tests.support.events import event, ref
from whoswhere.model import ids
from whoswhere.workflows import integrity

GROUP = ids.container_node("telegram", "default", "c1")


@pytest.fixture
async def directory(directory):
    await directory.ingest(*(event(sender_id=who) for who in ("ada", "bob", "cy")))
    await directory.do("setSenderPolicy", container=GROUP, policy="REQUEST_APPROVAL")
    return directory


async def admit(directory, who, gives="id"):
    return await directory.do("admitSender", f"approval {{ {gives} }}", identity=ref(who), target=GROUP)


async def link(directory, giver, taker):
    code = await directory.do("createLinkCode", "code", identity=ref(giver))
    await directory.do("redeemLinkCode", identity=ref(taker), code=code)


async def verified(directory):
    assert await integrity.problems(directory.db) == []
    found = await directory.nodes("{ identities(filter: {verification: VERIFIED}) { nodes { senderId } } }")
    return sorted(node["senderId"] for node in found)


async def test_a_refusal_stays_with_the_one_who_was_refused(directory):
    hers, _ = await admit(directory, "ada"), await admit(directory, "bob")
    merge = await directory.merge("bob", "ada")
    await directory.do("decideApproval", approval=hers["id"], approve=False)
    assert await decision(directory, "bob", GROUP) == "DENY APPROVAL_REFUSED"
    assert await directory.nodes("{ approvals { nodes { id } } }") == []
    await directory.do("undoMerge", merge=merge)
    assert [(await decision(directory, who, GROUP)).split()[0] for who in ("ada", "bob")] == ["DENY", "ASK"]


@pytest.mark.parametrize("giver_is_recorded", [True, False], ids=["now", "as format 5 left it"])
async def test_nobody_stays_verified_on_the_strength_of_a_code_s_merge_that_is_undone(directory, giver_is_recorded):
    await directory.merge("cy", "bob")
    await directory.attest("ada", "ada")
    await link(directory, "ada", "bob")
    await link(directory, "bob", "cy")
    assert await verified(directory) == ["ada", "bob", "cy"]
    if not giver_is_recorded:
        await directory.db.write(lambda tx: tx.execute("UPDATE proofs SET giver_id = NULL"))
    await directory.do("undoMerge", merge=await directory.db.value("SELECT id FROM merges WHERE cause = 'link_code'"))
    assert await verified(directory) == ["ada"]


async def test_a_link_code_holds_only_while_its_giver_is_the_same_person(directory):
    await directory.attest("ada", "ada")
    merges = [await directory.merge(who, "ada") for who in ("bob", "cy")]
    for who in ("bob", "cy"):
        await link(directory, "ada", who)
    await directory.do("undoMerge", merge=merges[0])
    assert await verified(directory) == ["ada", "cy"]


async def test_a_grant_that_both_had_is_one_grant_while_they_are_merged(directory):
    hers, _ = [await grant(directory, "MEMBER", who, GROUP) for who in ("ada", "bob")]
    merge = await directory.merge("bob", "ada")
    assert await directory.one("{ grants { totalCount nodes { id } } }") == {"totalCount": 1, "nodes": [{"id": hers}]}
    await directory.do("undoMerge", merge=merge)
    assert [await decision(directory, who, GROUP) for who in ("ada", "bob")] == ["ALLOW ROLE"] * 2
    await directory.merge("bob", "ada")
    await directory.do("revokeGrant", grant=hers)
    assert await decision(directory, "bob", GROUP) == "ASK POLICY_REQUEST_APPROVAL"


async def test_an_owner_with_no_identity_left_is_no_approver(directory):
    for who in ("ada", "bob"):
        await grant(directory, "OWNER", who)
    await directory.do("splitIdentity", identity=ref("ada"))
    approvers = (await admit(directory, "cy", "approvers { person { id } }"))["approvers"]
    assert approvers == [{"person": {"id": await directory.person_id("bob")}}]
