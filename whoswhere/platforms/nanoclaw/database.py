"""NanoClaw: the messages.db of v1, and the central database of v2."""

from collections.abc import Iterator
from typing import Any

from whoswhere.files.tables import Row, Tables
from whoswhere.model import ids
from whoswhere.model.access import AccessList, Role, SenderPolicy
from whoswhere.model.fields import Fields
from whoswhere.model.senders import IdentityRef
from whoswhere.model.text import name_key
from whoswhere.platforms.records import Options, exact, fact

_PREFIXES = {"tg": "telegram", "dc": "discord", "slack": "slack"}
_ROLES = {"owner": Role.OWNER, "admin": Role.ADMIN, "member": Role.MEMBER}
_NOT_A_CHAT = "__group_sync__"


def messages(tables: Tables, options: Options) -> Iterator[tuple[str, Any]]:
    chats = {chat["jid"]: chat for chat in tables.rows("chats", "jid name last_message_time channel is_group")}
    chats.pop(_NOT_A_CHAT, None)
    for row in tables.rows("messages", "id chat_jid sender sender_name content timestamp is_bot_message"):
        if row["chat_jid"] != _NOT_A_CHAT:
            place = _chat(row["chat_jid"] or "", chats.get(row["chat_jid"], {}), options)
            at = tables.time(row["timestamp"])
            said = {
                "event_id": row["id"],
                "timestamp": exact(at) if at else row["timestamp"],
                "content": row["content"],
            }
            sender = {"sender_id": row["sender"], "sender_name": row["sender_name"]}
            # On WhatsApp the bot may write from its owner's own number.
            if row["is_bot_message"] == "1" and place["platform"] != "whatsapp":
                sender["sender_is_bot"] = True
            yield f"messages {row['id']}", place | said | sender
    active = {jid: tables.time(chat["last_message_time"]) for jid, chat in chats.items()}
    for jid, chat in chats.items():
        name = None if chat["name"] == jid else chat["name"]
        yield f"chats {jid}", fact(active[jid] or tables.latest, **_chat(jid or "", chat, options), container_name=name)


def _chat(jid: str, chat: Row, options: Options) -> Fields:
    prefix, _, rest = jid.partition(":")
    platform = _PREFIXES.get(prefix) or chat.get("channel") or "whatsapp"
    return _place(platform, rest if prefix in _PREFIXES else jid, chat.get("is_group"), None, options)


def _place(platform: str, container_id: str, is_group: str | None, guild: str | None, options: Options) -> Fields:
    kind = "dm"
    if platform in ("slack", "discord"):
        kind = "dm" if is_group == "0" and not guild else "channel"
    elif is_group == "1" or container_id.endswith("@g.us") or (platform == "telegram" and container_id.startswith("-")):
        kind = "group"
    space_id = options.space_id if platform == "slack" else guild
    return {"platform": platform, "space_id": space_id, "container_id": container_id, "container_kind": kind}


def central(tables: Tables, options: Options) -> Iterator[tuple[str, Any]]:
    groups = list(
        tables.rows("messaging_groups", "id channel_type platform_id name is_group unknown_sender_policy created_at")
    )
    people = list(tables.rows("users", "id kind display_name created_at"))
    created = {row["id"]: tables.time(row["created_at"]) for row in (*groups, *people)}
    places = {group["id"]: _group(group, options) for group in groups}
    users = {user["id"]: _user(user, options) for user in people}
    dms = [dm for dm in tables.rows("user_dms", "user_id messaging_group_id") if dm["messaging_group_id"] in places]
    for dm in dms:
        places[dm["messaging_group_id"]]["container_kind"] = "dm"

    now = tables.latest + 1
    for table, rows, known, name, column in (
        ("messaging_groups", groups, places, "container_name", "name"),
        ("users", people, users, "sender_name", "display_name"),
    ):
        for row in rows:
            yield f"{table} {row['id']}", fact(created[row["id"]] or now, **known[row["id"]])
            yield f"{table} {row['id']}", fact(now, **known[row["id"]], **{name: row[column]})
    for dm in dms:
        place, user = places[dm["messaging_group_id"]], users.get(dm["user_id"], {})
        if user.get("platform") == place["platform"]:
            yield f"user_dms {dm['user_id']}", fact(now, **place, sender_id=user["sender_id"])
    yield "access", _access(tables, options, groups, places, users)


def _access(
    tables: Tables, options: Options, groups: list[Row], places: dict[str, Fields], users: dict[str, Fields]
) -> AccessList:
    nodes = {
        key: ids.container_node(p["platform"].lower(), options.account_id, p["container_id"])
        for key, p in places.items()
    }
    names: dict[str, str] = {}
    for agent in tables.rows("agent_groups", "id name folder"):
        name = agent["name"] or agent["folder"] or agent["id"] or ""
        # NanoClaw lets two agents share a name. As one of ours, they would share their members too.
        is_taken = name_key(name) in map(name_key, names.values())
        names[agent["id"]] = f"{name} ({agent['folder'] or agent['id']})" if is_taken else name
    carried = AccessList(agents=list(names.values()))
    members = (row | {"role": "member"} for row in tables.rows("agent_group_members", "user_id agent_group_id"))
    for row in (*tables.rows("user_roles", "user_id role agent_group_id"), *members):
        agent_id = row["agent_group_id"]
        role = Role.ADMIN if row["role"] == "owner" and agent_id else _ROLES.get(row["role"])
        if role and row["user_id"] in users and (agent_id or role is not Role.MEMBER):
            carried.roles.append((IdentityRef(**users[row["user_id"]]), role, agent_id and names.get(agent_id, "")))
    for group in groups:
        if group["unknown_sender_policy"] in tuple(SenderPolicy):
            carried.policies[nodes[group["id"]]] = SenderPolicy(group["unknown_sender_policy"])
    for row in tables.rows("messaging_group_agents", "messaging_group_id agent_group_id"):
        carried.served.append((names.get(row["agent_group_id"], ""), nodes.get(row["messaging_group_id"], "")))
    for row in tables.rows("agent_destinations", "agent_group_id local_name target_type target_id"):
        to = (names if row["target_type"] == "agent" else nodes).get(row["target_id"], "")
        carried.destinations.append((names.get(row["agent_group_id"], ""), row["local_name"] or "", to))
    return carried


def _group(row: Row, options: Options) -> Fields:
    platform = row["channel_type"] or ""
    address, guild = (row["platform_id"] or "").removeprefix(f"{platform}:"), None
    if platform == "discord" and ":" in address:
        guild, address = address.split(":")[:2]
    is_group = "0" if guild == "@me" else row["is_group"]
    return _place(platform, address, is_group, None if guild == "@me" else guild, options)


def _user(row: Row, options: Options) -> Fields:
    """An id is `<channel type>:<handle>`, or the handle alone if that has a colon itself."""
    user_id = row["id"] or ""
    platform = row["kind"] or user_id.partition(":")[0]
    space_id = options.space_id if platform == "slack" else None
    return {"platform": platform, "space_id": space_id, "sender_id": user_id.removeprefix(f"{platform}:")}
