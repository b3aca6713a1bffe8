"""ClickClack's database. Its tables of sign-in links and tokens are never read."""

from collections import Counter
from collections.abc import Iterator

from whoswhere.files.account import Skipped
from whoswhere.files.disk_map import DiskMap
from whoswhere.files.tables import Row, Tables
from whoswhere.model.fields import Fields
from whoswhere.platforms.clickclack import details
from whoswhere.platforms.records import Options, Outcome, Restated, exact, fact, of_type, word

_PLATFORM = {"platform": "clickclack"}
_OF_A_MESSAGE = "id kind workspace_id channel_id direct_conversation_id author_id thread_root_id body created_at"


def recognise(tables: Tables) -> bool:
    return tables.has("messages", "workspace_id", "author_id") and tables.has("channels", "workspace_id")


def read(tables: Tables, options: Options) -> Iterator[tuple[str, Outcome | Restated]]:
    database = _Database(tables)
    with DiskMap() as gathered:
        yield from details.gather(tables, gathered) if options.keep_content else ()
        yield from database.messages(gathered if options.keep_content else None)
    yield from database.present()


def _is_message(row: Row) -> bool:
    return word(row, "kind") in ("", "message")


def _standing(tables: Tables, channel: Row) -> Iterator[Fields]:
    if tables.has("channels", "archived_at"):
        yield {"container_status": "archived" if channel["archived_at"] else "active"}
    if word(channel, "kind") in ("public", "private"):
        yield {"container_is_private": word(channel, "kind") == "private"}


class _Database:
    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        self._members = list(tables.records("direct_conversation_members", "conversation_id user_id"))
        self._sizes = Counter(conversation for conversation, _ in {tuple(row.values()) for row in self._members})
        self._users = list(tables.records("users", "id kind handle display_name avatar_url created_at"))

    def _place(self, workspace: str, channel: str | None, conversation: str | None = None) -> Fields:
        kind = "channel" if channel else "group" if self._sizes[conversation] > 2 else "dm"
        return _PLATFORM | {"space_id": workspace, "container_id": channel or conversation, "container_kind": kind}

    def messages(self, gathered: DiskMap | None) -> Iterator[tuple[str, Outcome]]:
        names = {user["id"]: user["display_name"] for user in self._users}
        as_of = 0  # Nothing dates the database but its latest message.
        with DiskMap() as answered:  # every root is its own thread_root_id, so only replies show a thread
            for row in filter(_is_message, self._tables.rows("messages", "id kind thread_root_id created_at")):
                as_of = max(as_of, self._tables.time(row["created_at"]) or 0)
                if row["thread_root_id"] not in (None, row["id"]):
                    answered[row["thread_root_id"]] = True
            for row in self._tables.records("messages", f"{_OF_A_MESSAGE} parent_message_id deleted_at"):
                at, root = self._tables.time(row["created_at"]), row["thread_root_id"]
                said = self._place(row["workspace_id"], row["channel_id"], row["direct_conversation_id"]) | {
                    "event_id": row["id"],
                    "timestamp": exact(at) if at else row["created_at"],
                    "sender_id": row["author_id"],
                    "sender_name": names.get(row["author_id"]),
                    "thread_id": root if answered.get(root) else None,
                    "content": None if row["deleted_at"] else row["body"],
                    "details": None if gathered is None else details.of_message(row, gathered, as_of),
                }
                yield f"messages {row['id']}", [said] if _is_message(row) else of_type("ClickClack", row["kind"])

    def present(self) -> Iterator[tuple[str, Outcome | Restated]]:
        """Things are dated by their creation, and what is so of them now, after all else."""
        tables = self._tables
        workspaces = list(tables.records("workspaces", "id name created_at"))
        channels = list(tables.records("channels", "id workspace_id name kind created_at archived_at"))
        directs = list(tables.records("direct_conversations", "id workspace_id created_at"))
        created = {id(row): tables.time(row["created_at"]) for row in (*workspaces, *channels, *directs, *self._users)}
        now = tables.latest + 1

        def thing(table: str, row: Row, what: Fields, *current: Fields) -> Iterator[tuple[str, Outcome | Restated]]:
            stated = [fact(now, **what, **each) for each in current]
            yield f"{table} {row['id']}", [fact(created[id(row)] or tables.latest, **what), *stated]
            yield from ((table, Restated(each)) for each in stated[:1])

        for row in workspaces:
            yield from thing("workspaces", row, _PLATFORM | {"space_id": row["id"]}, {"space_name": row["name"]})
        for row in channels:
            place = self._place(row["workspace_id"], row["id"])
            yield from thing("channels", row, place, {"container_name": row["name"]}, *_standing(tables, row))
        places = {row["id"]: self._place(row["workspace_id"], None, row["id"]) for row in directs}
        for row in directs:
            yield from thing("direct_conversations", row, places[row["id"]])
        for row in self._members:
            where = places.get(row["conversation_id"])
            member = where and [fact(now, **where, sender_id=row["user_id"] or "")]
            yield f"members {row['user_id']}", member or Skipped("a member of a conversation that is gone")
        emails = {row["user_id"]: row["email"] for row in tables.rows("identities", "user_id email") if row["email"]}
        for row in self._users:
            profile = {"sender_name": row["display_name"], "avatar_url": row["avatar_url"]}
            profile |= {"sender_email": emails.get(row["id"]), "sender_handle": row["handle"]}
            marks = [{"sender_is_bot": True}] if word(row, "kind") == "bot" else []
            yield from thing("users", row, _PLATFORM | {"sender_id": row["id"]}, profile, *marks)
