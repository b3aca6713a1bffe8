"""Slack: workspace exports, the Events API and the Web API."""

import re

from whoswhere.platforms.connector import FileFormat, FolderFormat, Platform, Webhook, each_alone
from whoswhere.platforms.slack import api, export, socket_mode, sync, syntax, webhook
from whoswhere.platforms.sync import Sync

PLATFORM = Platform(
    "slack",
    senders_belong_to_a_space=True,
    may_start_a_thread=re.compile(r"[0-9]+\.[0-9]+").fullmatch,
    syntax=syntax.SlackSyntax(),
    files=[FileFormat("slack", lambda source: False, each_alone(export.refuse_one_file))],
    folders=[FolderFormat("slack", export.recognise, export.read, "an attachment or other extra of a Slack export")],
    lookalikes={r'"ts"\s*:|(\A|/)(channels|groups|dms|mpims|users)\.json\0': export.ONE_FILE},
    lookalike_tables={
        (
            "chunk",
            "type_id",
        ): "this is slackdump's own archive: run `slackdump convert -f export` on it, and import that"
    },
    webhook=Webhook(webhook.from_callback, webhook.corrections),
    sync=Sync(
        api.SlackApi, api.TOKEN_IS, sync.read, socket_mode.follow, socket_mode.ROBS_THE_BOT, has_an_app_token=True
    ),
)
