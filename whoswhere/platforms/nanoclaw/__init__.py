"""NanoClaw, a host of agents on several platforms: its databases."""

import re

from whoswhere.files.account import FileSkipped
from whoswhere.files.folders import Folder, plain_name
from whoswhere.platforms.connector import DatabaseFormat, NotData, Platform
from whoswhere.platforms.nanoclaw import central, messages, tasks

_A_SESSION = "this is one of NanoClaw's sessions: import its whole data folder, or the v2.db in it"
_WORKING = FileSkipped("a working file of NanoClaw's agents")
_OF_SESSIONS = re.compile(r"(?i)(?:^|[/\\])v2-sessions((?:[/\\][^/\\]+){0,2})$")


def _not_data(folder: Folder) -> NotData | None:
    """Of v2-sessions/AGENT/SESSION, only the inbox is read."""
    if within := _OF_SESSIONS.search(folder.label):
        is_a_session = len(re.findall(r"[/\\]", within[1])) == 2
        kept = {tasks.INBOX} if is_a_session else {plain_name(each.name) for each in folder.folders()}
        return lambda name: None if name in kept else _WORKING
    return (lambda name: _WORKING if name in ("sessions", "ipc") else None) if folder.file("v2.db") else None


PLATFORM = Platform(
    "nanoclaw",
    databases=[
        DatabaseFormat(central.recognise, central.read),
        DatabaseFormat(messages.recognise, messages.read),
        DatabaseFormat(tasks.is_an_inbox, tasks.read_inbox),
    ],
    not_data=_not_data,
    lookalike_tables={("messages_in", "kind"): _A_SESSION, ("messages_out", "kind"): _A_SESSION},
)
