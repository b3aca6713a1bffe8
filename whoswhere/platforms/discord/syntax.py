"""Discord's mentions and links. A thread is a channel of its own there."""

import re

from whoswhere.platforms.connector import Syntax, Where, Who

_ID = re.compile(r"[0-9]+")


class DiscordSyntax(Syntax):
    def mention(self, who: Who) -> str | None:
        return f"<@{who.sender_id}>" if self.can_open_a_dm(who) else None

    def user_url(self, who: Who) -> str | None:
        return f"https://discord.com/users/{who.sender_id}" if self.can_open_a_dm(who) else None

    def can_open_a_dm(self, who: Who) -> bool:
        return bool(_ID.fullmatch(who.sender_id))

    def place_mention(self, where: Where) -> str | None:
        channel = where.thread_id or where.container_id or ""
        return f"<#{channel}>" if where.kind == "channel" and _ID.fullmatch(channel) else None

    def group_mention(self, space_id: str, group_id: str) -> str | None:
        if group_id == space_id:
            return "@everyone"
        return f"<@&{group_id}>" if _ID.fullmatch(group_id) else None

    def place_url(self, where: Where) -> str | None:
        path = list(filter(None, [where.space_id, where.thread_id or where.container_id]))
        if not all(map(_ID.fullmatch, path)) or (where.kind == "channel" and not where.space_id):
            return None
        return f"https://discord.com/channels/{'' if where.space_id else '@me/'}{'/'.join(path)}"
