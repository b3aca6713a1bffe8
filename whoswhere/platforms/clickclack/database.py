"""ClickClack's database. Its tables of sign-in links and tokens are never read."""

from collections import defaultdict
from collections.abc import Iterator

from whoswhere.files.disk_map import DiskMap
from whoswhere.files.tables import Tables
from whoswhere.model.fields import Fields
from whoswhere.platforms.records import Options, exact, fact

_PLATFORM = {"platform": "clickclack"}


def recognise(tables: Tables) -> bool:
    return tables.has("messages", "workspace_id", "author_id") and tables.has("channels", "workspace_id")


def read(tables: Tables, options: Options) -> Iterator[tuple[str, Fields]]:
    rosters: dict[str, set[str]] = defaultdict(set)
    for member in tables.rows("direct_conversation_members", "conversation_id user_id"):
        rosters[member["conversation_id"]].add(member["user_id"] or "")

    def place(workspace: str, channel: str | None, conversation: str | None = None) -> Fields:
        kind = "channel" if channel else "group" if len(rosters[conversation or ""]) > 2 else "dm"
        return _PLATFORM | {"space_id": workspace, "container_id": channel or conversation, "container_kind": kind}

    users = {row["id"]: row for row in tables.rows("users", "id display_name avatar_url created_at")}
    with DiskMap() as answered:  # every root is its own thread_root_id, so only replies show a thread
        for row in tables.rows("messages", "id thread_root_id"):
            if row["thread_root_id"] not in (None, row["id"]):
                answered[row["thread_root_id"]] = True
        columns = (
            "id workspace_id channel_id direct_conversation_id author_id thread_root_id body created_at deleted_at"
        )
        for row in tables.rows("messages", columns):
            at, root = tables.time(row["created_at"]), row["thread_root_id"]
            said = {"event_id": row["id"], "timestamp": exact(at) if at else row["created_at"]}
            said |= {"sender_id": row["author_id"], "sender_name": users.get(row["author_id"], {}).get("display_name")}
            said |= {
                "thread_id": root if answered.get(root) else None,
                "content": None if row["deleted_at"] else row["body"],
            }
            yield (
                f"messages {row['id']}",
                place(row["workspace_id"], row["channel_id"], row["direct_conversation_id"]) | said,
            )

    emails = {row["user_id"]: row["email"] for row in tables.rows("identities", "user_id email") if row["email"]}
    things: list[tuple[str, Fields, Fields, list[Fields]]] = []  # table, row, what it is, and what is so of it now
    for row in tables.rows("workspaces", "id name created_at"):
        things.append(("workspaces", row, _PLATFORM | {"space_id": row["id"]}, [{"space_name": row["name"]}]))
    for row in tables.rows("channels", "id workspace_id name created_at"):
        things.append(("channels", row, place(row["workspace_id"], row["id"]), [{"container_name": row["name"]}]))
    for row in tables.rows("direct_conversations", "id workspace_id created_at"):
        present: list[Fields] = [{"sender_id": user} for user in sorted(rosters[row["id"]])]
        things.append(("direct_conversations", row, place(row["workspace_id"], None, row["id"]), present))
    for row in users.values():
        profile = {
            "sender_name": row["display_name"],
            "avatar_url": row["avatar_url"],
            "sender_email": emails.get(row["id"]),
        }
        things.append(("users", row, _PLATFORM | {"sender_id": row["id"]}, [profile]))
    created = [tables.time(row["created_at"]) for _, row, _, _ in things]
    for at, (table, row, what, current) in zip(created, things, strict=True):
        yield f"{table} {row['id']}", fact(at or tables.latest, **what)
        for stated in current:
            yield f"{table} {row['id']}", fact(tables.latest + 1, **what, **stated)
