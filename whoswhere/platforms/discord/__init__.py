"""Discord: DiscordChatExporter's files."""

from whoswhere.platforms.connector import FileFormat, Platform, each_alone
from whoswhere.platforms.discord import export, folders, syntax

PLATFORM = Platform(
    "discord",
    syntax=syntax.DiscordSyntax(),
    files=[FileFormat("discord", export.recognise, each_alone(export.read))],
    not_data=folders.not_data,
    lookalikes={
        r"chatlog__|class=\"?preamble": "this is DiscordChatExporter's HTML: export again with the format JSON",
        r"\0=+\s+Guild: |\0AuthorID,Author,Date": "this is DiscordChatExporter's text or CSV: export again as JSON",
    },
)
