"""Small exports of our own, each holding the traps of its format."""

import io
import json
import sqlite3
import tarfile
import tempfile
import zipfile
from contextlib import closing
from pathlib import Path


def _telegram(number, second, **fields):
    kind = "service" if "action" in fields else "message"
    return {
        "id": number,
        "type": kind,
        "date": "2001-01-01T00:00:00",
        "date_unixtime": str(1_600_000_000 + second),
        **fields,
    }


FORUM = {
    "name": "Forum",
    "type": "private_supergroup",
    "id": 77,
    "messages": [
        _telegram(-999_999_990, 1, from_id=5, text="before the migration", **{"from": None}),
        _telegram(1, 2, action="migrate_from_group", title="Old group", actor_id="channel77"),
        _telegram(2, 3, action="invite_members", actor_id="user5", members=["No Id"]),
        _telegram(3, 4, action="join_group_by_link", actor_id="user6", actor="Bob"),
        _telegram(4, 5, action="topic_created", title="Plans", actor_id="user5"),
        _telegram(5, 6, from_id="user5", reply_to_message_id=4, text=["See ", {"type": "link", "text": "this"}]),
        _telegram(6, 7, from_id="channel88", reply_to_message_id=5, text="a reply to a reply"),
        _telegram(7, 8, reply_to_message_id=-999_999_990, text="from nobody"),
        _telegram(8, 8, action="edit_group_title", title="Zebra", actor_id="user5"),
    ],
}
_OLD = [{"id": 1, "type": "message", "date": "2020-06-01T12:00:00", "from_id": 5, "text": ""}]
TELEGRAM_ACCOUNT = {
    "personal_information": {"user_id": 5},
    "contacts": {"list": [{"first_name": "x"}]},
    "chats": {"about": "", "list": [FORUM, {"name": "Bob", "type": "personal_chat", "id": 6, "messages": _OLD}]},
    "left_chats": {"list": [{"id": 9, "messages": _OLD, "name": "Left", "type": "private_group"}]},
}


def _discord(message_id, kind="Default", author="1", name="Ada", **fields):
    at = f"2024-01-15T12:00:{int(message_id) % 60:02}+00:00"
    return {
        "id": message_id,
        "type": kind,
        "timestamp": at,
        "author": {"id": author, "name": "x", "nickname": name},
        **fields,
    }


_GUILD = {"id": "10", "name": "Server"}
DISCORD_CHANNEL = {
    "guild": _GUILD,
    "channel": {"id": "10", "type": "GuildTextChat", "categoryId": "2", "category": "Text", "name": "general"},
    "messages": [
        _discord("21"),
        _discord("22", "46"),
        _discord("23", author="9", name="CI"),
        _discord("24", author="9", name="Deploy"),
    ],
    "messageCount": 99,
}
DISCORD_THREAD = {
    "guild": _GUILD,
    "channel": {"id": "21", "type": 11, "categoryId": "10", "category": "general", "name": "Idea"},
    "messages": [
        _discord("21"),
        _discord("25", "Reply"),
        _discord("26", "ChannelNameChange", content="Changed the channel name: Zed"),
    ],
}
DISCORD_GROUP = {
    "guild": {"id": "0", "name": "Direct Messages"},
    "channel": {"id": "30", "type": "DirectGroupTextChat", "categoryId": "0", "name": "Friends"},
    "messages": [
        _discord(n, kind, mentions=[{"id": "2", "name": "Bob"}])
        for n, kind in (("31", "RecipientAdd"), ("32", "RecipientRemove"))
    ],
}


def _mail(minute, headers, body="Hello", separator="From x"):
    date = "" if "Date:" in headers else f"Date: Mon, 1 Jan 2024 10:{minute:02}:00 +0100\n"
    return f"{separator} Mon Jan  1 09:{minute:02}:00 2024\n{date}{headers}\n\n{body}\n\n"


_LIST = "List-Id: Dev talk <Dev.example.org>\n"
_NOT_SEPARATORS = (
    "Hi\n\nFrom here on: nothing\n\nFrom 1a2b Mon Sep 17 00:00:00 2001\nFrom: Patch <p@example.org>\n>From me"
)
MBOX = "".join(
    [
        _mail(
            3,
            _LIST + "From: cy at example.org (Cy)\nMessage-ID: <3>\nIn-Reply-To: <2>\nSubject: Changed",
            separator="From cÿ",
        ),
        _mail(
            2,
            _LIST + "From: Bob via Dev <dev@example.org>\nReply-To: Bob@example.org\n"
            "Message-ID: <2>\nReferences: <absent>\nSubject: Re: Plan",
        ),
        _mail(
            4,
            _LIST + "From: =?utf-8?q?Lovelace=2C_Ada?= <ada@example.org.INVALID>\nMessage-ID: <4>\nSubject: Plan",
            _NOT_SEPARATORS,
        ),
        _mail(5, "From: Zoë <zoe@example.org>\nTo: ada@example.org\nMessage-ID: <5>\nSubject: =?x-unknown?q?Lunch?="),
        _mail(5, "From: Zoë <zoe@example.org>\nTo: ada@example.org\nMessage-ID: <5>\nSubject: =?x-unknown?q?Lunch?="),
        _mail(
            6, "From: bob@example.org\nTo: ada@example.org\nCc: zoe@example.org\nMessage-ID: <5>\nSubject: Reused id"
        ),
        _mail(7, "From: bob@example.org\nDate: soon\nSubject: No id"),
        _mail(8, "From: bob@example.org\nMessage-ID: <8>\nIn-Reply-To: <9>\nSubject: Ring"),
        _mail(9, "From: bob@example.org\nMessage-ID: <9>\nIn-Reply-To: <8>\nSubject: Ring"),
    ]
).encode("cp1252")

_THEN = "2024-01-01T10:00:00.000Z"
NANOCLAW_V1 = {
    "chats(jid, name, last_message_time)": [
        ("__group_sync__", "__group_sync__", _THEN),
        ("1@g.us", "Family", _THEN),
        ("tg:-5", "tg:-5", _THEN),
        ("tg:5", "Ada", _THEN),
        ("dc:7", "general", _THEN),
    ],
    "messages(id, chat_jid, sender, sender_name, content, timestamp, is_from_me)": [
        (f"m{n}", "1@g.us", sender, "Ada", "hi", _THEN, 0)
        for n, sender in enumerate(
            ["155501234@s.whatsapp.net", "155501234:7@s.whatsapp.net", "155501234@c.us", "155501234", "155501234@lid"]
        )
    ],
}
NANOCLAW_V2 = {
    "messaging_groups(id, channel_type, platform_id, name, is_group, unknown_sender_policy, created_at)": [
        ("g1", "discord", "discord:10:11", "general", 1, "public", _THEN),
        ("g2", "discord", "discord:@me:12", None, 0, "strict", "2024-01-01 10:00:00"),
        ("g3", "slack", "slack:C1", "ops", 1, "request_approval", _THEN),
        ("g4", "whatsapp", "1@g.us", "Family", 1, "strict", _THEN),
    ],
    "users(id, kind, display_name, created_at)": [
        ("discord:1", "discord", "Ada", _THEN),
        ("29:abc", "teams", "Bob", _THEN),
        ("slack:U1", "slack", "Cy", _THEN),
        ("discord:2", "discord", "Stranger", _THEN),
    ],
    "user_dms(user_id, channel_type, messaging_group_id)": [("discord:1", "discord", "g2")],
    "agent_groups(id, name, folder)": [("a1", "Helper", "helper"), ("a2", "Scout", "scout")],
    "user_roles(user_id, role, agent_group_id)": [("discord:1", "owner", None), ("29:abc", "admin", "a1")],
    "agent_group_members(user_id, agent_group_id)": [("slack:U1", "a1")],
    "messaging_group_agents(messaging_group_id, agent_group_id)": [("g4", "a1")],
    "agent_destinations(agent_group_id, local_name, target_type, target_id)": [
        ("a1", "home", "channel", "g4"),
        ("a1", "scout", "agent", "a2"),
    ],
}
CLICKCLACK = {
    "workspaces(id, name, created_at)": [("w", "Acme", "2024-01-01T09:00:00.5Z")],
    "channels(id, workspace_id, name, created_at)": [("c", "w", "general", _THEN)],
    "users(id, display_name, avatar_url, created_at)": [
        (user, user.title(), "", _THEN) for user in ("ada", "bob", "cy")
    ],
    "identities(user_id, email)": [("ada", "ada@example.org")],
    "direct_conversations(id, workspace_id, created_at)": [("d2", "w", _THEN), ("d3", "w", _THEN)],
    "direct_conversation_members(conversation_id, user_id)": [
        ("d2", "ada"),
        ("d2", "bob"),
        ("d3", "ada"),
        ("d3", "bob"),
        ("d3", "cy"),
    ],
    "messages(id, workspace_id, channel_id, direct_conversation_id, "
    "author_id, thread_root_id, body, created_at, deleted_at)": [
        ("m1", "w", "c", "", "ada", "m1", "root", "2024-01-01T10:00:01.123456789Z", ""),
        ("m2", "w", "c", "", "bob", "m1", "reply", "2024-01-01T10:00:02Z", ""),
        ("m3", "w", "c", "", "bob", "m3", "secret", "2024-01-01T10:00:03Z", _THEN),
        ("m4", "w", "", "d2", "ada", "m4", "direct", "2024-01-01T10:00:04Z", None),
    ],
    "auth_magic_links(token)": [("secret",)],
}


def database(path, tables):
    with closing(sqlite3.connect(path)) as db, db:
        for table, rows in tables.items():
            db.execute(f"CREATE TABLE {table}")
            for row in rows:
                db.execute(f"INSERT INTO {table} VALUES ({','.join('?' * len(row))})", row)
    return path


def slack_files():
    return {
        "users.json": [
            {"id": "U1", "team_id": "T1", "name": "ada", "profile": {"display_name": "", "real_name": "Ada"}},
            {"id": "U2", "team_id": "T1", "name": "lurker"},
            {"id": "U9", "team_id": "T9", "name": "guest"},
        ],
        "channels.json": [
            {"id": "C1", "name": "café", "created": "1600000000", "members": ["U1", "U2"]},
            {"id": "C2", "name": "no-folder", "created": 1600000000},
        ],
        "dms.json": [{"id": "D1", "members": ["U1", "U2"]}],
        "D1/2020-09-13.json": [{"ts": "1600000001.000100", "user": "U1", "team": "T1"}],
        "café/2020-09-13.json": [
            {"ts": "1600000001.000100", "subtype": "channel_join", "user": "U1"},
            {"ts": "1600000002.000100", "user": "U1", "thread_ts": "1600000002.000100", "text": "root"},
            {
                "ts": "1600000003.000100",
                "user": "W7",
                "thread_ts": "1600000002.000100",
                "user_profile": {"name": "Out"},
            },
            {"ts": "1600000004.000100", "subtype": "tombstone", "user": "USLACKBOT", "thread_ts": "1600000004.000100"},
            {"ts": "1600000005.000100", "subtype": "thread_broadcast", "user": "U1", "thread_ts": "1600000004.000100"},
            {"ts": "1600000006.000100", "subtype": "bot_message", "bot_id": "B1", "username": "deploy"},
            {"ts": "1600000007.000100", "subtype": "file_comment", "comment": {"user": "U1"}},
            {"ts": "1600000008.000100", "subtype": "channel_topic", "user": "U1"},
            {"ts": "1600000009.000100", "subtype": "channel_name", "user": "U1", "old_name": "tea", "name": "zz"},
        ],
    }


def zipped(folder, files, name="Acme Slack export Jan 1 2020.zip", entry=str):
    with zipfile.ZipFile(folder / name, "w", zipfile.ZIP_DEFLATED) as archive:
        for path, content in files.items():
            archive.writestr(entry(path), content if isinstance(content, bytes) else json.dumps(content))
    return folder / name


def as_bytes(content):
    return content if isinstance(content, bytes) else json.dumps(content, indent=1).encode()


def packed(files, kind):
    """The bytes of a zip, tar, tar.gz or tar.xz."""
    data = io.BytesIO()
    if kind == "zip":
        with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in files.items():
                archive.writestr(name, as_bytes(content))
    else:
        with tarfile.open(fileobj=data, mode="w:" + kind.partition(".")[2]) as archive:
            for name, content in files.items():
                (info := tarfile.TarInfo(name)).size = len(as_bytes(content))
                archive.addfile(info, io.BytesIO(as_bytes(content)))
    return data.getvalue()


def in_folder(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(as_bytes(content))
    return folder


def database_bytes(tables):
    with tempfile.TemporaryDirectory() as folder:
        return database(Path(folder, "made.db"), tables).read_bytes()
