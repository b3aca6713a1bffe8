"""Slack's mentions and links."""

import re

from whoswhere.platforms.connector import Syntax, Where, Who

_ID = re.compile(r"[A-Za-z0-9]+")
_TS = re.compile(r"\d+\.\d+")


class SlackSyntax(Syntax):
    def mention(self, who: Who) -> str | None:
        return f"<@{who.sender_id}>" if self.can_open_a_dm(who) else None

    def user_url(self, who: Who) -> str | None:
        is_known = self.can_open_a_dm(who) and _ID.fullmatch(who.space_id or "")
        return f"slack://user?team={who.space_id}&id={who.sender_id}" if is_known else None

    def can_open_a_dm(self, who: Who) -> bool:
        """An id that starts with B is of an integration, which is no user."""
        return bool(_ID.fullmatch(who.sender_id)) and not who.sender_id.startswith("B")

    def place_mention(self, where: Where) -> str | None:
        return (
            f"<#{where.container_id}>" if where.kind == "channel" and _ID.fullmatch(where.container_id or "") else None
        )

    def group_mention(self, space_id: str, group_id: str) -> str | None:
        return f"<!subteam^{group_id}>" if _ID.fullmatch(group_id) else None

    def place_url(self, where: Where) -> str | None:
        if not _ID.fullmatch(where.container_id or where.space_id or ""):
            return None
        if not where.container_id:
            return f"https://app.slack.com/client/{where.space_id}"
        message = f"/p{where.thread_id.replace('.', '')}" if where.thread_id and _TS.fullmatch(where.thread_id) else ""
        return f"https://slack.com/archives/{where.container_id}{message}"
