"""NanoClaw's databases."""

from tests.support import exports
from tests.support.imports import import_path, imported


async def test_nanoclaw_v1_and_whatsapp_s_spellings(directory, tmp_path):
    path = exports.database(tmp_path / "messages.db", exports.NANOCLAW_V1)
    before = path.read_bytes()
    found = await imported(directory, path)
    assert {key: node["is"] for key, node in found.items()} == {
        "1@g.us": ("GROUP", "Family", 5),
        "-5": ("GROUP", None, 0),
        "5": ("DM", "Ada", 0),
        "7": ("CHANNEL", "general", 0),
    }
    assert await directory.identity("whatsapp:+155501234", "messageCount phone") == {
        "messageCount": 4,
        "phone": "+155501234",
    }
    assert await directory.identity("whatsapp:155501234@lid", "messageCount phone") == {
        "messageCount": 1,
        "phone": None,
    }
    assert path.read_bytes() == before


async def test_nanoclaw_v2(directory, tmp_path):
    found = await imported(directory, exports.database(tmp_path / "v2.db", exports.NANOCLAW_V2), space_id="T1")
    assert {key: node["kind"] for key, node in found.items()} == {
        "11": "CHANNEL",
        "12": "DM",
        "C1": "CHANNEL",
        "1@g.us": "GROUP",
    }
    assert (found["12"]["members"], found["12"]["space"]) == ({"1": "PRESENT"}, None) and found["11"]["space"]
    assert await directory.one('{ identity(ref: {platform: "teams", senderId: "29:abc"}) { name } }') == {"name": "Bob"}
    assert await directory.identity("slack:U1", "spaceId") == {"spaceId": "T1"}


async def test_nanoclaw_v2_s_access_is_carried_over(directory, tmp_path):
    path = exports.database(tmp_path / "v2.db", exports.NANOCLAW_V2)
    await import_path(directory, path)
    before = await directory.tables()
    assert (await import_path(directory, path)).notices == []
    assert await directory.tables() == before
    policies = {
        c["containerId"]: c for c in await directory.nodes("{ containers { nodes { id containerId senderPolicy } } }")
    }
    assert [policies[key]["senderPolicy"] for key in ("11", "12", "C1")] == ["PUBLIC", "STRICT", "REQUEST_APPROVAL"]
    check = """query($who: IdentityRef!, $at: ID!) {
      checkAccess(identity: $who, target: $at, agent: "helper") { reason } }"""
    for platform, sender, reason in (
        ("discord", "1", "OWNER"),
        ("teams", "29:abc", "SCOPE_ADMIN"),
        ("slack", "U1", "ROLE"),
        ("discord", "2", "POLICY_STRICT"),
    ):
        who = {"platform": platform, "senderId": sender}
        assert await directory.one(check, who=who, at=policies["1@g.us"]["id"]) == {"reason": reason}
    assert await directory.query("""{ agent(id: "Helper") { containers { totalCount } }
      home: checkDestination(agent: "Helper", name: "home") { target { containerId } }
      scout: checkDestination(agent: "Helper", name: "scout") { access { decision } } }""") == {
        "agent": {"containers": {"totalCount": 1}},
        "home": {"target": {"containerId": "1@g.us"}},
        "scout": {"access": {"decision": "ALLOW"}},
    }
