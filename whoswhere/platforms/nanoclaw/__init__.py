"""NanoClaw, a host of agents on several platforms: its databases."""

from whoswhere.files.account import FileSkipped
from whoswhere.files.folders import Folder
from whoswhere.platforms.connector import DatabaseFormat, NotData, Platform
from whoswhere.platforms.nanoclaw import central, messages

_A_SESSION = "this is one of NanoClaw's sessions: import the v2.db in its data folder"


def _not_data(folder: Folder) -> NotData:
    working = ("v2-sessions", "sessions", "ipc") if folder.file("v2.db") else ("v2-sessions",)
    return lambda name: FileSkipped("a working file of NanoClaw's agents") if name in working else None


PLATFORM = Platform(
    "nanoclaw",
    databases=[DatabaseFormat(central.recognise, central.read), DatabaseFormat(messages.recognise, messages.read)],
    not_data=_not_data,
    lookalike_tables={("messages_in", "kind"): _A_SESSION, ("messages_out", "kind"): _A_SESSION},
)
