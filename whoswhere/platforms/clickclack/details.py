"""ClickClack's reactions and attachments, which are rows of their own, gathered for each message."""

from collections import defaultdict
from collections.abc import Iterator

from whoswhere.files.account import Skipped
from whoswhere.files.disk_map import DiskMap
from whoswhere.files.tables import Row, Tables
from whoswhere.model.details import Details, attachment, details, emoji_count, reaction_list

_PART_OF_A_MESSAGE = Skipped("a ClickClack reaction or attachment, which is read as part of its message")


def gather(tables: Tables, into: DiskMap) -> Iterator[tuple[str, Skipped]]:
    def note(table: str, owner: str | None, item: object) -> tuple[str, Skipped]:
        into[table, owner] = [*(into.get((table, owner)) or ()), item]
        return table, _PART_OF_A_MESSAGE

    for row in tables.records("reactions", "message_id user_id emoji"):
        yield note("reactions", row["message_id"], (row["emoji"], row["user_id"]))
    for row in tables.records("uploads", "id filename content_type byte_size"):
        yield note("uploads", row["id"], (row["filename"], row["content_type"], row["byte_size"]))
    for row in tables.records("message_attachments", "message_id upload_id"):
        yield note("message_attachments", row["message_id"], row["upload_id"])


def of_message(row: Row, gathered: DiskMap, as_of: int) -> Details | None:
    if row["deleted_at"]:
        return details(row["parent_message_id"])
    users = defaultdict(list)
    for emoji, user_id in gathered.get(("reactions", row["id"])) or ():
        users[emoji].append(user_id)
    upload_ids = gathered.get(("message_attachments", row["id"])) or ()
    return details(
        row["parent_message_id"],
        (attachment(*upload) for each in upload_ids for upload in gathered.get(("uploads", each)) or ()),
        reaction_list((emoji_count(emoji, None, theirs) for emoji, theirs in users.items() if emoji), as_of),
    )
