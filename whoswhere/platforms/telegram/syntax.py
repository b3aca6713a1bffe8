"""Telegram's mentions and links. A bot cannot start a chat there."""

import html
import re

from whoswhere.platforms.connector import Syntax, Where, Who

_NUMBER = re.compile(r"[0-9]+")
_SUPERGROUP = re.compile(r"-1[0-9]{12}")
_USERNAME = re.compile(r"[A-Za-z0-9_]+")


def user_of(chat_id: str) -> str | None:
    """A private chat has the id of the other party."""
    return chat_id if _NUMBER.fullmatch(chat_id) else None


class TelegramSyntax(Syntax):
    def mention(self, who: Who) -> str | None:
        """Without a username it is a link, for the parse mode HTML."""
        if who.handle and _USERNAME.fullmatch(who.handle):
            return f"@{who.handle}"
        url = self.user_url(who)
        return url and f'<a href="{url}">{html.escape(who.name or who.sender_id)}</a>'

    def user_url(self, who: Who) -> str | None:
        return f"tg://user?id={who.sender_id}" if user_of(who.sender_id) else None

    def place_url(self, where: Where) -> str | None:
        chat = where.container_id or ""
        if _SUPERGROUP.fullmatch(chat):
            topic = f"/{where.thread_id}" if _NUMBER.fullmatch(where.thread_id or "") else ""
            return f"https://t.me/c/{int(chat[2:])}{topic}"
        return f"tg://user?id={chat}" if where.kind == "dm" and user_of(chat) else None
