"""Reactions, replies and attachments by sync, and where that meets live delivery."""

from tests.support import payloads
from tests.support.details import details, reactions
from tests.support.standins.discord import message
from tests.support.syncing import following, sync, until, writes_nothing
from whoswhere.model import times
from whoswhere.workflows.payloads import take_payload


async def test_slacks_history_corrects_the_webhook_and_a_second_sync_writes_nothing(directory, slack):
    async def react(second, user):
        item = {"channel": "C1", "ts": ts}
        said = payloads.slack(0, "reaction_added", user=user, reaction="+1", item=item, event_ts=f"{second:.3f}")
        await take_payload(directory.services.ingestor, "slack", "default", said)

    ts = slack.say("C1", 1_600_000_000, "U1", reactions=[{"name": "+1", "count": 3, "users": ["U1"]}])
    slack.say("C1", 1_600_000_001, "U2", thread_ts=ts, files=[{"name": "a.txt"}])
    await react(1_600_000_005, "U2")
    assert await sync(directory, slack, since=0) == []
    assert await details(directory) == {
        ts: {"reactions": {"+1": 3}},
        "1600000001.000100": {"answers": ts, "files": [("a.txt", None, None)]},
    }
    await writes_nothing(directory, sync(directory, slack, since=0))

    await react(times.now() / 1000 + 0.001, "U3")
    assert await reactions(directory) == {"+1": 4}
    await sync(directory, slack, since=0)  # the webhook missed its removal
    assert await reactions(directory) == {"+1": 3}
    del slack.messages["C1"][0]["reactions"]
    await sync(directory, slack, since=0)
    assert await reactions(directory) == {}


async def test_discords_gateway_adds_to_the_counts_in_its_history(directory, discord):
    def dispatch(change, emoji=None, user=None):
        said = {"channel_id": "20", "message_id": first["id"], "user_id": user, "emoji": {"name": emoji}}
        discord.dispatch(f"MESSAGE_REACTION_{change}", said)

    counts = [{"emoji": {"name": name}, "count": 2} for name in ("👍", "🎉", "👀")]
    file = {"filename": "a.png", "content_type": "image/png", "size": 4}
    first = message("20", 1, discord.members[0], reactions=counts, attachments=[file])
    reply = message("20", 2, discord.members[1], type=19, message_reference={"message_id": first["id"]})
    discord.messages += [first, reply]
    async with following(directory, "discord", discord.url, discord.TOKEN, since=0):
        dispatch("ADD", "👍", "3")
        dispatch("REMOVE", "🎉", "2")
        dispatch("REMOVE_EMOJI", "👀")
        expected = {"reactions": {"👍": 3, "🎉": 1}, "files": [("a.png", "image/png", 4)]}
        await until(lambda: details(directory), {first["id"]: expected, reply["id"]: {"answers": first["id"]}})
        dispatch("REMOVE_ALL")
        await until(lambda: reactions(directory), {})
    assert discord.logins[0]["d"]["intents"] & (1024 | 8192) == 1024 | 8192
