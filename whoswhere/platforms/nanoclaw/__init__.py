"""NanoClaw, a host of agents on several platforms: its databases."""

from whoswhere.platforms.connector import DatabaseFormat, Platform
from whoswhere.platforms.nanoclaw import database

PLATFORM = Platform(
    "nanoclaw",
    databases=[
        DatabaseFormat(lambda tables: tables.has("messaging_groups", "channel_type", "platform_id"), database.central),
        DatabaseFormat(
            lambda tables: tables.has("messages", "chat_jid") and tables.has("chats", "jid"), database.messages
        ),
    ],
)
