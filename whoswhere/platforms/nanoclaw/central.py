"""The central database of NanoClaw v2: its chats and users."""

from collections.abc import Iterator

from whoswhere.files.account import Skipped
from whoswhere.files.tables import Row, Tables
from whoswhere.model.access import AccessList
from whoswhere.model.fields import Fields
from whoswhere.platforms.nanoclaw import chats, work
from whoswhere.platforms.nanoclaw.access import access_list
from whoswhere.platforms.records import Found, Options, Outcome, Restated, fact

_OF_A_GROUP = "id channel_type platform_id instance name is_group unknown_sender_policy denied_at created_at"


def recognise(tables: Tables) -> bool:
    return tables.has("messaging_groups", "channel_type", "platform_id")


def read(tables: Tables, options: Options) -> Iterator[tuple[str, Outcome | Found | Restated | AccessList]]:
    groups = list(tables.records("messaging_groups", _OF_A_GROUP))
    people = list(tables.records("users", "id kind display_name created_at"))
    dms = list(tables.records("user_dms", "user_id messaging_group_id"))
    created = {row["id"]: tables.time(row["created_at"]) for row in (*groups, *people)}
    places = {group["id"]: chats.of_a_group(group, options) for group in groups}
    users = {user["id"]: _user(user, options) for user in people}
    for dm in dms:
        if places.get(dm["messaging_group_id"], {}).get("container_kind", "direct") != "direct":
            places[dm["messaging_group_id"]]["container_kind"] = "dm"

    now, with_users = tables.latest + 1, {dm["messaging_group_id"] for dm in dms}
    for row in groups:
        place = places[row["id"]]
        named = fact(now, **place, container_name=row["name"])
        is_known = row["id"] in with_users and place["container_kind"] == "dm"
        corrected = [] if is_known else chats.corrected(place, row["is_group"], now)
        yield f"messaging_groups {row['id']}", [fact(created[row["id"]] or now, **place), named, *corrected]
        yield "messaging_groups", Restated(named)
    for row in people:
        named = fact(now, **users[row["id"]], sender_name=row["display_name"])
        yield f"users {row['id']}", [fact(created[row["id"]] or now, **users[row["id"]]), named]
        yield "users", Restated(named)
    for dm in dms:
        place, user = places.get(dm["messaging_group_id"], {}), users.get(dm["user_id"], {})
        if place and user.get("platform") == place["platform"]:
            yield f"user_dms {dm['user_id']}", [fact(now, **place, sender_id=user["sender_id"])]
        else:
            yield "user_dms", Skipped("a DM whose user or chat is not known on its platform")
    listed = access_list(tables, options, groups, places, users)
    for session, thread in work.sessions(tables, places, options):
        listed.sessions.append(session)
        if thread:
            yield "sessions", Found([fact(session.last_active_at or now, **thread)], tables.file, is_record=False)
    yield "access", listed


def _user(row: Row, options: Options) -> Fields:
    """An id is `<channel type>:<handle>`, or the handle alone if that has a colon itself."""
    user_id = row["id"] or ""
    platform = row["kind"] or user_id.partition(":")[0]
    space_id = options.space_id if platform == "slack" else None
    return {"platform": platform, "space_id": space_id, "sender_id": user_id.removeprefix(f"{platform}:")}
