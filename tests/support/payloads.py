"""What Slack and Telegram deliver to a webhook."""

import hmac
import json
import time

SECRETS = {"slack_signing_secret": "for-slack", "telegram_secret": "for-telegram"}


def to_slack(server, payload, account="default", secret="for-slack", age=0):
    body = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    at = str(int(time.time()) - age)
    signature = hmac.new(secret.encode(), f"v0:{at}:".encode() + body, "sha256").hexdigest()
    headers = {"x-slack-request-timestamp": at, "x-slack-signature": f"v0={signature}"}
    return server.http.post(f"/webhooks/slack/{account}", content=body, headers=headers)


def to_telegram(server, payload, account="default", secret="for-telegram"):
    body = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    return server.http.post(
        f"/webhooks/telegram/{account}", content=body, headers={"x-telegram-bot-api-secret-token": secret}
    )


def slack(second, kind="message", **fields):
    ts = f"{1_600_000_000 + second}.000100"
    event = {"type": kind, "ts": ts, "event_ts": ts, "channel": "C1", "user": "U1", **fields}
    return {"type": "event_callback", "team_id": "T-other", "authorizations": [{"team_id": "T1"}], "event": event}


SLACK = [
    slack(2, channel_type="channel", thread_ts="1600000002.000100"),  # also in the export
    slack(1, "member_joined_channel", channel_type="C", event_ts="1600000001.000900"),  # likewise
    slack(20, channel_type="channel"),
    slack(20, "app_mention"),
    slack(21, subtype="message_changed", message={"ts": "1600000020.000100", "text": "with a preview"}),
    slack(22, "channel_rename", channel={"id": "C1", "name": "bar"}),
    slack(22, subtype="channel_name", name="bar", channel_type="channel"),
    slack(23, "member_left_channel", user="U2"),
    slack(23, subtype="channel_leave", user="U2", channel_type="channel"),
    slack(24, "user_change", user={"id": "U1", "profile": {"display_name": "Ada L"}}),
    slack(25, "channel_id_changed", old_channel_id="C1", new_channel_id="C9"),
    slack(26, channel="C-is-a-group", channel_type="mpim"),
    slack(27, "member_joined_channel", channel="C-is-a-group", channel_type="G"),
    slack(28, "team_rename", name="Acme 2"),
    slack(29, "emoji_changed"),
]
FORUM = {"id": -1000000000077, "type": "supergroup", "title": "Forum"}
ADA, BOB = {"id": 5, "first_name": "Ada", "is_bot": False}, {"id": 6, "first_name": "Bob", "last_name": "B"}


def telegram(number, second, chat=FORUM, **fields):
    return {
        "update_id": 1,
        "message": {"message_id": number, "date": 1_600_000_000 + second, "chat": chat, "from": ADA, **fields},
    }


def status(second, old, new):
    members = {f"{age}_chat_member": {"status": said, "user": BOB} for age, said in (("old", old), ("new", new))}
    return {"chat_member": {"chat": FORUM, "from": ADA, "date": 1_600_000_000 + second, **members}}


IN_TOPIC = {"is_topic_message": True, "message_thread_id": 4}
CREATION = {"reply_to_message": {"message_id": 4, "date": 1_600_000_005, "forum_topic_created": {"name": "Plans"}}}
TELEGRAM = [
    telegram(5, 6, text="also in the export", **IN_TOPIC, **CREATION),
    telegram(3, 4, new_chat_members=[BOB]),  # likewise
    status(4, "left", "member"),
    telegram(20, 20, forum_topic_edited={"name": "Done"}, **IN_TOPIC),
    telegram(21, 21, text="after the rename", **IN_TOPIC, **CREATION),
    telegram(22, 22, text="a reply, in no topic", message_thread_id=7),
    telegram(23, 23, text="anonymous", sender_chat=FORUM, **{"from": {"id": 1087968824}}),
    telegram(24, 24, left_chat_member=BOB),
    status(24, "member", "kicked"),
    telegram(25, 24, FORUM | {"title": "Aardvark"}, new_chat_title="Aardvark"),
    telegram(26, 2, {"id": -3, "type": "group", "title": "Old group"}, migrate_to_chat_id=FORUM["id"]),
    telegram(1, 2, FORUM | {"title": "Old group"}, migrate_from_chat_id=-3),
    {"callback_query": {"id": "1"}},
]
