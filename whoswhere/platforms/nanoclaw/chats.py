"""NanoClaw's chats as containers. Its set-up calls any chat a group, so the address is believed first."""

from whoswhere.files.tables import Row
from whoswhere.model import ids
from whoswhere.model.fields import Fields, Guess
from whoswhere.platforms.records import Options, account_within, fact
from whoswhere.platforms.whatsapp import numbers

_OF_ONE_USER = ("@s.whatsapp.net", "@c.us", "@lid")


def place(platform: str, address: str, is_group: str | None, guild: str | None, options: Options) -> Fields:
    space_id = options.space_id if platform == "slack" else None if guild == "@me" else guild
    kind = _by_address(platform, address, guild) or _by_flag(platform, is_group)
    return {"platform": platform, "space_id": space_id, "container_id": address, "container_kind": kind}


def of_a_group(row: Row, options: Options) -> Fields:
    platform = row["channel_type"] or ""
    address, guild = (row["platform_id"] or "").removeprefix(f"{platform}:"), None
    if platform == "discord" and ":" in address:
        guild, address = address.split(":")[:2]
    found = place(platform, address, row["is_group"], guild, options)
    if row["instance"] in (None, platform):
        return found
    return found | {"account_id": account_within(options.account_id, row["instance"])}


def node(chat: Fields, options: Options, thread: str = "") -> str:
    platform, written = chat["platform"].lower(), chat["container_id"]
    user = platform == "whatsapp" and chat["container_kind"] == "dm" and numbers.user_of(written)
    container_id = numbers.dm_id(user) if user else written
    return ids.target_node(platform, chat.get("account_id", options.account_id), container_id, thread)


def thread_id(written: str | None) -> str:
    """It may follow its chat's address, as in `slack:C1:1700000000.000100`. An address alone is no thread."""
    parts = (written or "").split(":")
    return parts[0] if len(parts) == 1 else ":".join(parts[3 if parts[0] == "discord" else 2 :])


def _by_address(platform: str, address: str, guild: str | None) -> str | None:
    if platform == "cli":
        return "direct"
    if platform == "telegram":
        return "group" if address.startswith("-") else "dm" if address.isdigit() else None
    if guild:
        return "dm" if guild == "@me" else "channel"
    if address.endswith(_OF_ONE_USER) or (platform == "slack" and address.startswith("D")):
        return "dm"
    return "group" if address.endswith("@g.us") else None


def _by_flag(platform: str, is_group: str | None) -> str:
    if platform in ("slack", "discord"):
        return "dm" if is_group == "0" else Guess("channel")
    return "group" if is_group == "1" else "dm"


def corrected(chat: Fields, is_group: str | None, at: int) -> list[Fields]:
    """Where the flag is wrong. It is later than `at`, at which the first release stored what the flag says."""
    is_wrong = chat["container_kind"] in ("dm", "direct") and chat["container_kind"] != _by_flag(
        chat["platform"], is_group
    )
    return [fact(at + 1, **chat)] if is_wrong else []
