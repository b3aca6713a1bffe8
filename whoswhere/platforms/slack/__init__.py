"""Slack: workspace exports and the Events API."""

import re

from whoswhere.platforms.connector import FileFormat, FolderFormat, Platform, Webhook, each_alone
from whoswhere.platforms.slack import export, syntax, webhook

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
)
