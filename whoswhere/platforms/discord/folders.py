"""What is found with Discord's exports, and is not one."""

from whoswhere.files.account import FileSkipped, Unsupported
from whoswhere.files.folders import Folder
from whoswhere.platforms.connector import NotData

_PACKAGE = Unsupported(
    "this is Discord's personal data package, with only your own messages: export with DiscordChatExporter, as JSON"
)
_MEDIA = FileSkipped("an attachment of a Discord export")


def not_data(folder: Folder) -> NotData:
    account, messages = folder.folder("account"), folder.folder("messages")
    if account and messages and account.file("user.json") and messages.file("index.json"):
        return lambda name: _PACKAGE
    return lambda name: _MEDIA if name.endswith((".json_files", ".html_files")) else None
