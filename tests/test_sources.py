import copy
import gzip
import json
import random
import subprocess
import sys

import pytest

from tests import exports, test_slack_export, test_webhooks
from tests.support import ADMIN_TOKEN, ROOT, cli, event, import_path, json_lines, open_directory
from whoswhere.files.faults import Rejected
from whoswhere.model.errors import Invalid
from whoswhere.model.events import Event
from whoswhere.platforms import slack, telegram
from whoswhere.platforms.formats import read_path
from whoswhere.platforms.records import Options
from whoswhere.platforms.validation import parse_event

CONTAINERS = """{ containers { nodes { containerId kind name messageCount lastMessageAt space { name }
  nameHistory { nodes { name } } threads { nodes { threadId name messageCount } }
  participants { nodes { state person { identities { nodes { senderId } } } } } } } }"""


@pytest.fixture
def save(tmp_path):
    def save(content, name="export"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else json.dumps(content, indent=1).encode())
        return tmp_path / name

    return save


async def imported(directory, *paths, **options):
    """Containers by id. Importing again must change nothing."""
    for path in paths:
        assert (await import_path(directory, path, **options)).refusals == []
    assert [(await import_path(directory, path, **options)).accepted for path in paths] == [0] * len(paths)
    found = {}
    for node in await directory.nodes(CONTAINERS):
        members = {p["person"]["identities"]["nodes"][0]["senderId"]: p["state"] for p in node["participants"]["nodes"]}
        node |= {"is": (node["kind"], node["name"], node["messageCount"]), "members": members}
        node |= {
            "names": [n["name"] for n in node["nameHistory"]["nodes"]],
            "threads": [tuple(t.values()) for t in node["threads"]["nodes"]],
        }
        found[node["containerId"]] = node
    return found


def contents(path):
    return [item.content for item in read_path(str(path), Options(keep_content=True)) if getattr(item, "content", None)]


async def test_telegram(directory, save):
    path = save(exports.TELEGRAM_ACCOUNT)
    found = await imported(directory, path, timezone="Europe/Paris")
    forum = found["-1000000000077"]
    assert (forum["is"], forum["names"]) == (("GROUP", "Forum", 4), ["Old group", "Zebra", "Forum"])
    assert (forum["threads"], set(forum["members"])) == ([("4", "Plans", 2)], {"5", "6", "-1000000000088"})
    assert (found["6"]["is"], found["-9"]["is"]) == (("DM", "Bob", 1), ("GROUP", "Left", 1))
    assert (forum["lastMessageAt"], found["6"]["lastMessageAt"]) == (
        "2020-09-13T12:26:48.000Z",
        "2020-06-01T10:00:00.000Z",
    )
    assert "UTC was assumed" in (await import_path(directory, path, account_id="other")).notices[0]
    assert "See this" in contents(path)


@pytest.mark.parametrize("order", [1, -1])
async def test_discord(directory, save, order):
    files = [
        save(getattr(exports, f"DISCORD_{name}"), f"tree/{name}/x.json") for name in ("CHANNEL", "THREAD", "GROUP")
    ]
    found = await imported(directory, *files[::order], files[0].parent.parent)
    assert (found["10"]["is"], found["10"]["threads"]) == (("CHANNEL", "general", 4), [("21", "Idea", 1)])
    assert (found["10"]["space"], found["30"]["space"], found["30"]["members"]) == (
        {"name": "Server"},
        None,
        {"2": "LEFT"},
    )
    assert (await directory.identity("discord:9", "nameHistory { totalCount }"))["nameHistory"]["totalCount"] == 2


@pytest.mark.parametrize(
    "saved",
    [
        bytes,
        gzip.compress,
        lambda data: data.replace(b"\n", b"\r\n"),
        lambda data: data.decode("cp1252").encode("utf-16"),
    ],
)
async def test_mbox(directory, save, saved):
    path = save(saved(exports.MBOX))
    found = await imported(directory, path)
    listed = found.pop("dev.example.org")
    assert (listed["is"], listed["threads"]) == (("CHANNEL", "Dev talk", 3), [("4", "Plan", 1), ("absent", "Plan", 2)])
    assert set(listed["members"]) == {"ada@example.org", "bob@example.org", "cy@example.org"}
    assert [node["is"] for node in found.values()] == [
        ("GROUP", "Ring", 2),
        ("GROUP", "No id", 1),
        ("GROUP", "Reused id", 1),
        ("DM", "Lunch", 1),
    ]
    names = [
        (await directory.identity(f"email:{who}@example.org", "name"))["name"] for who in ("ada", "bob", "cy", "zoe")
    ]
    assert names == ["Lovelace, Ada", "Bob", "Cy", "Zoë"]
    assert contents(path)[2].endswith("<p@example.org>\nFrom me")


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


async def test_clickclack(directory, tmp_path):
    path = exports.database(tmp_path / "clickclack.db", exports.CLICKCLACK)
    found = await imported(directory, path)
    assert {key: node["is"] for key, node in found.items()} == {
        "c": ("CHANNEL", "general", 3),
        "d2": ("DM", None, 1),
        "d3": ("GROUP", None, 0),
    }
    assert (found["c"]["threads"], len(found["d3"]["members"])) == ([("m1", None, 2)], 3)
    assert await directory.identity("clickclack:ada", "email avatarUrl") == {
        "email": "ada@example.org",
        "avatarUrl": None,
    }
    assert contents(path) == ["root", "reply", "direct"]


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (b"<!DOCTYPE html>\n<html><head><title>Exported Data</title>", "Telegram's HTML"),
        (b'<!DOCTYPE html><style>.chatlog__message {}</style>"platform":', "DiscordChatExporter's HTML"),
        (b"1/15/24, 9:05 PM - Ada: hello", "WhatsApp text export"),
        ("\u200e[15.01.24, 21:05:10] Ada: hello".encode(), "WhatsApp text export"),
        (b'{"session": {"identityLinks": {}}}', "import-links"),
        (b"SQLite format 3\0" + bytes(200), "cannot be read"),
    ],
)
def test_a_file_that_is_nearly_right_is_told_what_it_is(save, content, advice):
    [refusal] = read_path(str(save(content)), Options())
    assert advice in refusal.cause


@pytest.mark.parametrize("export", [exports.FORUM, exports.DISCORD_THREAD])
def test_the_order_of_keys_does_not_matter_and_a_code_page_is_named(save, export):
    def read(content):
        return list(read_path(str(save(content)), Options()))

    assert read(dict(reversed(export.items()))) == read(export)
    in_shift_jis = json.dumps(export).replace('"name": "', '"name": "表x').encode("cp932")
    assert "--encoding" in read(in_shift_jis)[0].cause


def test_one_broken_record_is_reported_and_skipped(save):
    for export, spoil in ((exports.FORUM, {"date_unixtime": "soon"}), (exports.DISCORD_CHANNEL, {"timestamp": None})):
        whole, broken = list(read_path(str(save(export)), Options())), copy.deepcopy(export)
        broken["messages"][0] |= spoil
        [refusal, *rest] = read_path(str(save(broken)), Options())
        assert refusal.line > 1 and rest == whole[1:]


ODD = [
    None,
    "",
    0,
    -1,
    10**30,
    1.5,
    True,
    [],
    [[]],
    [None],
    {},
    {"id": {}},
    "x" * 600,
    "\0",
    "\ud800",
    "9" * 5000,
    "0001-01-01T00:00:00",
]


def mutated(value, chance):
    if chance.random() < 0.03:
        return chance.choice(ODD)
    if isinstance(value, dict):
        return {key: mutated(item, chance) for key, item in value.items() if chance.random() > 0.02}
    return [mutated(item, chance) for item in value] if isinstance(value, list) else value


def damaged(data, chance):
    data = bytearray(data)
    for _ in range(chance.randint(1, 6)):
        at = chance.randrange(len(data))
        data[at : at + chance.choice([0, 1, 1, 30])] = chance.choice(
            [b"", b"\0", b"\xff", b"\n", b'"', b"(", b"=?", chance.randbytes(1)]
        )
    return bytes(data[: chance.choice([None, None, None, chance.randrange(len(data))])])


@pytest.mark.parametrize("seed", range(4))
async def test_whatever_is_done_to_a_file_gives_valid_events_or_a_named_error(location, tmp_path, save, seed):
    chance, events, refused = random.Random(seed), [], 0
    documents = [exports.TELEGRAM_ACCOUNT, exports.DISCORD_THREAD, exports.DISCORD_GROUP, [event(), event()]]
    databases = [exports.NANOCLAW_V1, exports.NANOCLAW_V2, exports.CLICKCLACK]
    files = [
        exports.MBOX,
        exports.MBOX,
        gzip.compress(exports.MBOX),
        *(json.dumps(each).encode() for each in documents),
    ]
    files += [
        test_slack_export.zipped(tmp_path, test_slack_export.export()).read_bytes(),
        exports.database(tmp_path / "d", databases[2]).read_bytes(),
    ]

    def cell(value):
        return chance.choice([None, "", 7, 1.5, b"\xff", "x" * 600]) if chance.random() < 0.1 else value

    for number in range(25):
        paths = [save(mutated(each, chance), f"m{n}") for n, each in enumerate(documents)]
        paths += [save(damaged(each, chance), f"d{n}") for n, each in enumerate(files)]
        paths.append(
            test_slack_export.zipped(
                tmp_path, {name: mutated(each, chance) for name, each in test_slack_export.export().items()}
            )
        )
        tables = {name: [tuple(map(cell, row)) for row in rows] for name, rows in chance.choice(databases).items()}
        paths.append(exports.database(tmp_path / f"{number}.db", tables))
        for item in [item for path in paths for item in read_path(str(path), Options(keep_content=True))]:
            refused += isinstance(item, Rejected) and bool(item.cause)
            events += [item] * isinstance(item, Event)
        for read, payloads in (
            (slack.webhook.from_callback, test_webhooks.SLACK),
            (telegram.webhook.from_update, test_webhooks.TELEGRAM),
        ):
            for fields in [
                fields for payload in payloads for fields in read(mutated(payload, chance)) if isinstance(fields, dict)
            ]:
                try:
                    events.append(parse_event(fields))
                except Invalid:
                    refused += 1
    async with open_directory(location) as directory:
        assert (await directory.services.ingestor.ingest(events)).accepted > 100 < refused


def test_openclaw_links_in_and_out(location, save):
    events = [event(sender_id="42"), event(platform="whatsapp", sender_id="155501234@s.whatsapp.net")]
    cli("import", "-", stdin=json_lines(events).encode(), db=location)
    config = save(b'// mine\n{session: {identityLinks: {ada: ["telegram:42", "whatsapp:+155501234", "discord:7",]}}}')
    done = cli("people", "import-links", config, db=location, status=1)
    assert done.stdout == "Made 1 merge.\n" and "discord:7 has not been seen" in done.stderr
    exported = cli("people", "export-links", db=location).stdout
    assert json.loads(exported) == {"identityLinks": {"ada": ["telegram:42", "whatsapp:155501234"]}}
    assert cli("people", "import-links", save(exported.encode("utf-16")), db=location).stdout == "Made 0 merges.\n"


def test_the_python_example_sends_an_event(server):
    given = {"WHOSWHERE_URL": server.url, "WHOSWHERE_TOKEN": ADMIN_TOKEN}
    assert "'accepted': 1" in subprocess.check_output(
        [sys.executable, ROOT / "examples/send_events.py"], env=given, text=True
    )
