"""NanoClaw's databases."""

import pytest

from tests.support import exports
from tests.support.access import decision, grant
from tests.support.directory import IMPORT_TABLES
from tests.support.events import event
from tests.support.imports import import_path, imported, message_counts, senders
from whoswhere.model import ids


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
    before = await directory.tables(less=IMPORT_TABLES)
    assert (await import_path(directory, path)).notices == []
    assert await directory.tables(less=IMPORT_TABLES) == before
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


THEN = "2024-01-01T10:00:00Z"
AGENTS, MEMBERS = "agent_groups(id, name, folder)", "agent_group_members(user_id, agent_group_id)"
WIRING = "messaging_group_agents(messaging_group_id, agent_group_id, sender_scope)"
DESTINATIONS = "agent_destinations(agent_group_id, local_name, target_type, target_id)"
POLICIES = "agent_message_policies(from_agent_group_id, to_agent_group_id)"
CHAT = ids.container_node("telegram", "default", "-7")


@pytest.fixture
def host(directory, save):
    """Imports a v2.db with two agents, the user 1, and a public group."""

    async def host(tables=(), **chat):
        usual = {"id": "g", "channel_type": "telegram", "platform_id": "telegram:-7", "created_at": THEN}
        chat = usual | {"is_group": 1, "unknown_sender_policy": "public"} | chat
        made = {f"messaging_groups({', '.join(chat)})": [tuple(chat.values())], "users(id)": [("telegram:1",)]}
        made[AGENTS] = [("a", "Helper", "helper"), ("b", "Scout", "scout")]
        report = await import_path(directory, save(exports.database_bytes(made | dict(tables))))
        assert report.refusals == []
        return report

    return host


async def route(directory, source, to):
    return (await directory.one(f'{{ checkRoute(from: "{source}", to: "{to}") {{ decision }} }}'))["decision"]


async def test_an_agent_is_known_by_its_id_and_not_its_name(directory, host):
    await host({MEMBERS: [("telegram:1", "a")]}, unknown_sender_policy="strict")
    await host({AGENTS: [("a", "Porter", "helper")], MEMBERS: [("telegram:1", "a")]})
    await host({AGENTS: [("c", "Scout", "other")], MEMBERS: [("telegram:1", "c")]}, id="of another host")
    names = [node["name"] for node in await directory.nodes("{ agents { nodes { name } } }")]
    assert {name: await decision(directory, "1", CHAT, agent=name) for name in names} == {
        "Porter": "ALLOW ROLE",
        "Scout": "DENY POLICY_STRICT",
        "Scout (other)": "ALLOW ROLE",
    }


async def test_an_agent_that_the_first_release_imported_is_taken_to_be_the_one_of_its_name(directory, host):
    await directory.do("createAgent", input={"name": "Helper"})
    await host()
    assert await directory.one("{ agents { totalCount } }") == {"totalCount": 2}


@pytest.mark.parametrize(
    ("other_scope", "anyone"), [("all", "ALLOW POLICY_PUBLIC"), ("new", "DENY KNOWN_SENDERS_ONLY")]
)
async def test_wiring_for_known_senders_keeps_strangers_out_of_a_public_chat(directory, host, other_scope, anyone):
    await host({WIRING: [("g", "a", "known"), ("g", "b", other_scope)], MEMBERS: [("telegram:1", "a")]})
    await directory.do("updateAgent", agent="Helper", input={"containers": [CHAT]})
    asked = [("1", "Helper"), ("9", "Helper"), ("9", "Scout"), ("9", None)]
    assert [await decision(directory, who, CHAT, agent=agent) for who, agent in asked] == [
        "ALLOW ROLE",
        "DENY KNOWN_SENDERS_ONLY",
        anyone,
        anyone,
    ]


async def test_a_message_policy_asks_for_approval_and_opens_no_route(directory, host):
    await host({DESTINATIONS: [("a", "s", "agent", "b")], POLICIES: [("a", "b"), ("b", "a")]})
    assert [await route(directory, "Helper", "Scout"), await route(directory, "Scout", "Helper")] == ["ASK", "DENY"]


@pytest.mark.parametrize("change", [{"platform_id": "telegram:-8"}, {"unknown_sender_policy": "never_heard_of"}])
async def test_a_later_import_takes_away_what_the_source_has_taken_away(directory, host, change):
    await host({MEMBERS: [("telegram:1", "a")], DESTINATIONS: [("a", "s", "agent", "b")]})
    await directory.ingest(event(sender_id="friend"))
    await grant(directory, "MEMBER", "friend")
    [notice] = (await host(**change)).notices
    assert "1 sender policies made stricter, 1 destinations removed, 1 routes removed, 1 grants revoked" in notice
    assert [await decision(directory, who, CHAT, agent="Helper") for who in ("1", "friend")] == [
        "DENY POLICY_STRICT",
        "ALLOW ROLE",
    ]
    assert await route(directory, "Helper", "Scout") == "DENY"
    await host()
    assert await decision(directory, "9", CHAT) == "DENY POLICY_STRICT"


async def test_no_agent_serves_or_writes_to_a_chat_that_was_denied(directory, host):
    tables = {
        WIRING: [("g", "a", "all")],
        DESTINATIONS: [("a", "home", "channel", "g")],
        MEMBERS: [("telegram:1", "a")],
    }
    await host()
    await directory.do("setDestination", agent="Helper", name="ours", to=CHAT)
    await host(tables, denied_at=THEN)
    assert await decision(directory, "1", CHAT, agent="Helper") == "DENY CHAT_DENIED"
    await directory.do("setSenderPolicy", container=CHAT, policy="STRICT")
    assert await decision(directory, "1", CHAT, agent="Helper") == "ALLOW ROLE"
    found = await directory.one('{ agent(id: "Helper") { containers { totalCount } destinations { totalCount } } }')
    assert [each["totalCount"] for each in found.values()] == [0, 0]


async def test_each_instance_is_an_account(directory, host):
    for instance, policy in (("telegram", "request_approval"), ("day", "strict"), ("night", "public")):
        await host({AGENTS: []}, instance=instance, unknown_sender_policy=policy)
    found = await directory.nodes("{ containers { nodes { accountId senderPolicy } } }")
    assert dict(node.values() for node in found) == {"default": "REQUEST_APPROVAL", "day": "STRICT", "night": "PUBLIC"}


@pytest.mark.parametrize(
    ("platform", "address", "kind"),
    [
        ("cli", "local", "DIRECT"),
        ("slack", "D1", "DM"),
        ("whatsapp", "1@s.whatsapp.net", "DM"),
        ("telegram", "7", "DM"),
    ],
)
async def test_the_address_corrects_the_kind_that_the_first_release_stored(directory, host, platform, address, kind):
    await directory.ingest(event(platform=platform, container_id=address, timestamp="2024-01-01T10:00:00.001Z"))
    await host(channel_type=platform, platform_id=address)
    assert await directory.nodes("{ containers { nodes { kind } } }") == [{"kind": kind}]


async def test_a_chat_takes_its_new_name_though_nothing_dates_that(directory, host):
    for name in ("Zoo", "Aquarium"):
        await host(name=name)
    assert await directory.nodes("{ containers { nodes { name } } }") == [{"name": "Aquarium"}]


async def test_mail_that_is_filed_in_a_chat_makes_no_user_of_that_platform(directory, save):
    rows = [(who, "1@g.us", who, THEN) for who in ("155501234@s.whatsapp.net", "kim@example.org")]
    tables = {"chats(jid)": [], "messages(id, chat_jid, sender, timestamp)": rows}
    await import_path(directory, save(exports.database_bytes(tables)))
    assert (await senders(directory), await message_counts(directory)) == (["155501234"], [2])


async def test_the_data_folder_imports_with_its_sessions_skipped(directory, tmp_path):
    session = exports.database_bytes({"messages_in(kind)": []})
    files = {"v2.db": exports.database_bytes(exports.NANOCLAW_V2), "v2-sessions/a/s/inbound.db": session}
    report = await import_path(directory, exports.in_folder(tmp_path / "data", files))
    assert (report.refusals, report.files.found, report.records.found) == (
        [],
        2,
        sum(map(len, exports.NANOCLAW_V2.values())),
    )


OWNER = {"user_roles(user_id, role, agent_group_id)": [("telegram:1", "owner", None)]}


async def test_dropped_wiring_and_owners_go_even_where_there_is_no_agent_to_know_the_source_by(directory, host):
    await host({WIRING: [("g", "a", "known"), ("g", "b", "all")]})
    await host({WIRING: [("g", "a", "known")], **OWNER})
    assert await decision(directory, "9", CHAT, agent="Scout") == "DENY KNOWN_SENDERS_ONLY"
    await host({AGENTS: []}, unknown_sender_policy="strict")
    assert await decision(directory, "1", CHAT) == "DENY POLICY_STRICT"


async def test_a_grant_that_was_made_here_outlives_the_same_one_in_the_source(directory, host):
    await host()
    await grant(directory, "OWNER", "1")
    await host(OWNER)
    await host()
    assert await decision(directory, "1", CHAT) == "ALLOW OWNER"


@pytest.mark.parametrize("backup", ["v2.db.bak", "a.db", "backups/v2.db"])
async def test_a_backup_in_the_folder_brings_back_no_owner(directory, tmp_path, backup):
    now = {name: [] if name.startswith("user_roles") else rows for name, rows in exports.NANOCLAW_V2.items()}
    files = {"v2.db": exports.database_bytes(now), backup: exports.database_bytes(exports.NANOCLAW_V2)}
    [notice] = (await import_path(directory, exports.in_folder(tmp_path / "data", files))).notices
    assert backup in notice and await directory.nodes("{ grants { nodes { role } } }") == [{"role": "MEMBER"}]
