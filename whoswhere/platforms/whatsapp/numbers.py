"""The spellings of one WhatsApp user."""

import re

# A number, with or without a device and a server. The digits of a @lid are not a phone number.
_USER = re.compile(r"\+?([0-9]+)(?::[0-9]+)?(?:@s\.whatsapp\.net|@c\.us|(@lid))?")


def canonical(sender_id: str) -> str:
    match = _USER.fullmatch(sender_id)
    return match[1] + (match[2] or "") if match else sender_id


def phone_of(sender_id: str) -> str | None:
    return f"+{sender_id}" if sender_id.isdigit() else None


def spellings(sender_id: str) -> list[str]:
    return [sender_id + server for server in ("", "@s.whatsapp.net", "@c.us")]
