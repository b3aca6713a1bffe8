"""Slack: workspace exports and the Events API."""

from whoswhere.platforms.connector import FileFormat, FolderFormat, Platform, Webhook
from whoswhere.platforms.slack import export, webhook

PLATFORM = Platform(
    "slack",
    senders_belong_to_a_space=True,
    files=[FileFormat("slack", export.recognise, export.read)],
    folders=[FolderFormat(export.recognise_folder, export.read_folder)],
    lookalikes={r'"ts"|(\A|/)(channels|groups|dms|mpims|users)\.json\0': export.ONE_FILE},
    webhook=Webhook(webhook.from_callback, webhook.corrections),
)
