"""NanoClaw's chats as containers. Its set-up calls any chat a group, so the address is believed first."""

from whoswhere.model.fields import Fields, Guess
from whoswhere.platforms.records import Options, fact

_OF_ONE_USER = ("@s.whatsapp.net", "@c.us", "@lid")


def place(platform: str, address: str, is_group: str | None, guild: str | None, options: Options) -> Fields:
    space_id = options.space_id if platform == "slack" else None if guild == "@me" else guild
    kind = _by_address(platform, address, guild) or _by_flag(platform, is_group)
    return {"platform": platform, "space_id": space_id, "container_id": address, "container_kind": kind}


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
