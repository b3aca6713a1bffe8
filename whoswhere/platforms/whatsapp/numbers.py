"""The spellings of one WhatsApp user, in ids, mentions and links."""

import re

from whoswhere.platforms.connector import Syntax, Where, Who

# A number, with or without a device and a server, or as Twilio writes it.
# The digits of a @lid are not a phone number.
_USER = re.compile(r"(?:whatsapp:)?\+?([0-9]+)(?::[0-9]+)?(?:@s\.whatsapp\.net|@c\.us|(@lid))?")
HIDDEN_NUMBER = "@lid"


def canonical(sender_id: str) -> str:
    match = _USER.fullmatch(sender_id)
    return match[1] + (match[2] or "") if match else sender_id


def phone_of(sender_id: str) -> str | None:
    return f"+{sender_id}" if sender_id.isdigit() else None


def spellings(sender_id: str) -> list[str]:
    return [sender_id + server for server in ("", "@s.whatsapp.net", "@c.us")]


def user_of(chat_id: str) -> str | None:
    return canonical(chat_id) if _USER.fullmatch(chat_id) else None


def dm_id(sender_id: str) -> str:
    return f"{sender_id}@s.whatsapp.net" if sender_id.isdigit() else sender_id


class WhatsAppSyntax(Syntax):
    def mention(self, who: Who) -> str | None:
        return f"@{who.sender_id.partition('@')[0]}" if self.can_open_a_dm(who) else None

    def user_url(self, who: Who) -> str | None:
        return self.place_url(Where(None, who.sender_id))

    def can_open_a_dm(self, who: Who) -> bool:
        return bool(user_of(who.sender_id))

    def place_url(self, where: Where) -> str | None:
        user = user_of(where.container_id or "")
        return f"https://wa.me/{user}" if user and user.isdigit() else None
