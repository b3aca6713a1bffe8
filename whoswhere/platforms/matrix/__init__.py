"""Matrix: the client-server API, and its events."""

from whoswhere.platforms.connector import Platform, Webhook
from whoswhere.platforms.matrix import api, events, live, sync, syntax
from whoswhere.platforms.sync import Sync

PLATFORM = Platform(
    "matrix",
    containers_admit_outsiders=True,
    may_start_a_thread=lambda event_id: event_id.startswith("$"),
    syntax=syntax.MatrixSyntax(),
    webhook=Webhook(events.from_payload, events.corrections),
    sync=Sync(api.MatrixApi, api.TOKEN_IS, sync.read, live.follow),
)
