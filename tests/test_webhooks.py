import hmac
import json
import time

import pytest

from tests import exports, test_slack_export
from tests.support import Server, cli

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
CONTAINER = """query($platform: String!, $id: String!) { container(platform: $platform, containerId: $id) {
  kind name messageCount space { name } movedTo { containerId } threads { nodes { name messageCount } }
  membershipEvents { nodes { action } } participants { nodes { state person { name } } } } }"""


def read(server, platform, container_id):
    found = server.one(CONTAINER, platform=platform, id=container_id)
    found["members"] = {node["person"]["name"]: node["state"] for node in found["participants"]["nodes"]}
    return found | {"actions": [node["action"] for node in found["membershipEvents"]["nodes"]]}


@pytest.fixture
def server(tmp_path, location):
    with Server(tmp_path, db=location, **SECRETS) as running:
        yield running
        assert running.log == ""


def test_slack_live_after_an_export_counts_each_message_once(server, location, tmp_path):
    cli("import", test_slack_export.zipped(tmp_path, test_slack_export.export()), db=location)
    assert {to_slack(server, payload).status_code for payload in SLACK * 2} == {200}
    channel = read(server, "slack", "C1")
    assert (channel["name"], channel["messageCount"], channel["actions"]) == ("bar", 6, ["LEAVE", "JOIN"])
    assert (channel["movedTo"], channel["space"]) == ({"containerId": "C9"}, {"name": "Acme 2"})
    assert (channel["members"]["Ada L"], channel["members"]["lurker"]) == ("PRESENT", "LEFT")
    assert read(server, "slack", "C-is-a-group")["kind"] == "GROUP"


@pytest.mark.parametrize("order", [1, -1])
def test_telegram_live_after_an_export_counts_each_message_once(server, location, order):
    cli("import", "-", stdin=json.dumps(exports.FORUM).encode(), db=location)
    assert {to_telegram(server, payload).status_code for payload in TELEGRAM[::order] * 2} == {200}
    forum = read(server, "telegram", str(FORUM["id"]))
    assert (forum["name"], forum["messageCount"], forum["actions"]) == ("Aardvark", 7, ["BAN", "KICK", "JOIN"])
    assert forum["threads"]["nodes"] == [{"name": "Done", "messageCount": 3}]
    assert (forum["members"]["Bob B"], forum["members"]["Forum"]) == ("BANNED", "PRESENT")
    assert read(server, "telegram", "-3")["movedTo"] == {"containerId": str(FORUM["id"])}
    assert server.one("{ containers { totalCount } }") == {"totalCount": 2}


def test_a_request_proves_itself_before_it_is_parsed(tmp_path, location):
    with Server(
        tmp_path,
        db=location,
        slack_signing_secret="for-slack",
        slack_signing_secrets="own=other",
        telegram_secrets="own=t",
    ) as server:
        for options in ({"secret": "wrong"}, {"age": 400}, {"age": -400}, {"account": "own"}):
            assert to_slack(server, b"not JSON", **options).status_code == 401
        assert to_slack(server, b"not JSON").status_code == 400
        greeting = {"type": "url_verification", "challenge": "abc"}
        assert to_slack(server, greeting, "own", "other").json() == {"challenge": "abc"}
        assert [
            to_telegram(server, TELEGRAM[0], *given).status_code for given in (["default"], ["own"], ["own", "t"])
        ] == [404, 401, 200]
        assert server.one("{ accounts { platform accountId } }") == [{"platform": "telegram", "accountId": "own"}]
