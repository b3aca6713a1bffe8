import json

import pytest

from tests.support import exports
from tests.support.payloads import FORUM, SECRETS, SLACK, TELEGRAM, to_slack, to_telegram
from tests.support.processes import Server, cli

pytestmark = pytest.mark.slow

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
    cli("import", exports.zipped(tmp_path, exports.slack_files()), db=location)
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
