"""Discord: DiscordChatExporter's files, the REST API and the gateway."""

from whoswhere.platforms.connector import FileFormat, Platform, Webhook, each_alone
from whoswhere.platforms.discord import api, export, folders, live, payloads, sync, syntax
from whoswhere.platforms.sync import Sync

PLATFORM = Platform(
    "discord",
    syntax=syntax.DiscordSyntax(),
    files=[FileFormat("discord", export.recognise, each_alone(export.read))],
    not_data=folders.not_data,
    lookalikes={
        r"chatlog__|class=\"?preamble": "this is DiscordChatExporter's HTML: export again with the format JSON",
        r"\0=+\s+Guild: |\0AuthorID,Author,Date": "this is DiscordChatExporter's text or CSV: export again as JSON",
    },
    webhook=Webhook(payloads.events, payloads.corrections),
    sync=Sync(api.DiscordApi, api.TOKEN_IS, sync.read, live.follow),
)
