"""WhatsApp, which has no export with ids: its events come from bots."""

from whoswhere.platforms.connector import Platform
from whoswhere.platforms.whatsapp import numbers

PLATFORM = Platform(
    "whatsapp",
    canonical_sender_id=numbers.canonical,
    phone_of=numbers.phone_of,
    dm_ids=numbers.spellings,
    dm_user=numbers.user_of,
    canonical_dm_id=numbers.dm_id,
    syntax=numbers.WhatsAppSyntax(),
    lookalikes={
        r"\0\W{0,2}\d{1,4}[./-]\d\d?[./-]\d{1,4},? \d\d?[:.]\d\d.{0,12}(\]| -) ": (
            "this is a WhatsApp text export, which has no ids: send events from a bot, or import NanoClaw's database"
        )
    },
)
