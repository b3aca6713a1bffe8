"""What Slack's Events API leaves unsaid."""

import pytest

from tests.support.payloads import slack
from whoswhere.workflows.payloads import take_payload

APP = {"bot_id": "B1", "bot_profile": {"name": "Deploys"}}


async def deliver(directory, *callbacks):
    for callback in callbacks:
        await take_payload(directory.services.ingestor, "slack", "default", callback)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("mentioned_at", [1, 9], ids=["the same message", "a later one"])
async def test_a_stated_kind_beats_a_guess(directory, order, mentioned_at):
    await deliver(directory, *[slack(1, channel_type="mpim"), slack(mentioned_at, "app_mention")][::order])
    assert await directory.nodes("{ containers { nodes { kind } } }") == [{"kind": "GROUP"}]


async def test_a_shared_channel_stays_in_our_workspace(directory):
    await deliver(directory, slack(1) | {"authorizations": [{"team_id": None}], "context_team_id": "T1"})
    assert await directory.nodes("{ spaces { nodes { spaceId } } }") == [{"spaceId": "T1"}]


async def test_an_app_is_named_by_its_bot_profile_but_a_human_who_posts_through_it_is_not(directory):
    await deliver(
        directory, slack(1, "team_join", user={"id": "U1", "name": "kim"}), slack(2, **APP), slack(3, user="U2", **APP)
    )
    assert [await directory.identity(f"slack:{user}", "name isBot") for user in ("U1", "U2")] == [
        {"name": "kim", "isBot": False},
        {"name": "Deploys", "isBot": True},
    ]
