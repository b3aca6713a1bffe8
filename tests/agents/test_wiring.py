"""Which messages become runs, and in which sessions."""

import pytest

from tests.support import payloads
from tests.support.access import grant
from tests.support.events import as_input, event
from tests.support.work import C1, C2, claim, refusal, runs_from
from whoswhere.model.work import is_triggered


async def wire(directory, agent="a", container=C1, **wiring):
    await directory.do("wireAgent", agent=agent, container=container, wiring=wiring)


async def agents_for(directory, **said):
    return sorted(run["agent"]["name"] for run in await runs_from(directory, **said))


@pytest.mark.parametrize(
    ("trigger", "matching", "others"),
    [
        ("@Andy", ["@andy", "Hi, @ANDY!", "(@Andy's)"], ["me@andy.org", "@andyman", "andy", "", None]),
        ("hey bot", ["Hey\n  BOT?"], ["they bot", "hey bottle"]),
        ("a.*b", ["is a.*b so"], ["axxb"]),
        ("!", ["!help"], ["hi!"]),
        ("Straße", ["STRASSE"], ["strassenbahn"]),
        ("天气", ["今天天气好"], ["天"]),
        ("bot", ["请bot来"], ["robot"]),
        ("@dome_bot", ["/ask@Dome_bot now"], ["/ask@dome_bot2", "x.org/me@dome_bot"]),
        ("<@U1>", ["thanks<@U1>"], ["<@U12>"]),
        ("🤖", ["hi🤖"], ["hi"]),
        ("राम", ["जय राम।"], ["रामायण", "विराम"]),
        (None, ["anything", None], []),
    ],
)
def test_a_trigger_is_a_case_blind_word_or_phrase(trigger, matching, others):
    assert [text for text in matching + others if is_triggered(trigger, text)] == matching


async def test_a_new_message_makes_a_run_for_each_active_wired_agent_that_it_triggers(directory, agents):
    await directory.do("updateAgent", agent="c", input={"containers": [C1]})
    assert await agents_for(directory, content="help") == [], "serving a container is not being wired to it"
    await wire(directory, "a")
    await wire(directory, "b", trigger="help")
    assert await agents_for(directory, content="HELP me") == ["a", "b"]
    assert await agents_for(directory, content="helpless") == ["a"]
    for nothing in ({"container_id": "c2"}, {"kind": "join"}, {"sender_id": "bot", "sender_is_self": True}):
        assert await agents_for(directory, content="help", **nothing) == []
    await directory.do("updateAgent", agent="a", input={"status": "PAUSED"})
    assert await agents_for(directory, content="help") == ["b"]
    await directory.do("unwireAgent", agent="b", container=C1)
    assert await agents_for(directory, content="help") == []
    await directory.ingest(event(content="help"))
    assert await directory.one("{ runs { totalCount } }") == {"totalCount": 4}


async def test_a_repeat_makes_none_and_the_input_is_the_message_though_the_log_is_off(directory, agents):
    await wire(directory)
    said = as_input(event(content="hi", sender_name="Ada", reply_to_event_id="m", attachments=[{"name": "a.pdf"}]))
    assert [len(await directory.do("receive", "runs { id }", event=said)) for _ in range(2)] == [1, 0]
    given = (await claim(directory))[0]["run"]["input"]
    assert (given["text"], given["senderName"], given["eventId"]) == ("hi", "Ada", said["eventId"])
    assert (given["replyToEventId"], given["attachments"]) == (
        "m",
        [{"name": "a.pdf", "mediaType": None, "bytes": None}],
    )


async def test_a_payload_s_text_sets_off_a_trigger(directory, agents):
    def sent(second):
        return {"platform": "slack", "body": payloads.slack(second, text="<@UBOT> hi", channel_type="channel")}

    channel = (await directory.do("receive", "target { id }", payload=sent(1)))["id"]
    await directory.do("setSenderPolicy", container=channel, policy="PUBLIC")
    await wire(directory, container=channel, trigger="<@UBOT>")
    assert len(await directory.do("receive", "runs { id }", payload=sent(2))) == 1


async def test_nobody_reaches_an_agent_that_they_could_not_have_addressed(directory, agents):
    for agent in "abc":
        await wire(directory, agent, knownSendersOnly=agent == "b")
    await grant(directory, "BLOCKED", "ada", agents["c"])
    assert await agents_for(directory) == ["a"]
    await wire(directory, "b", sessionMode="PER_THREAD")
    assert await agents_for(directory) == ["a"], "what is not given is kept"
    await grant(directory, "MEMBER", "ada", agents["b"])
    assert await agents_for(directory) == ["a", "b"]
    await directory.do("setSenderPolicy", container=C1, policy="REQUEST_APPROVAL")
    assert await agents_for(directory, sender_id="stranger") == []


@pytest.mark.parametrize(
    ("mode", "expected"), [("SHARED", [0, 0, 0, 0, 4]), ("PER_THREAD", [0, 1, 1, 3, 4]), ("AGENT_SHARED", [0] * 5)]
)
async def test_sessions_follow_the_mode_and_a_move(directory, agents, mode, expected):
    async def session(**said):
        return (await runs_from(directory, "session { id }", **said))[0]["session"]["id"]

    for container in (C1, C2):
        await wire(directory, container=container, sessionMode=mode)
    found = [await session(thread_id=each) for each in (None, "t", "t", "u")] + [await session(container_id="c2")]
    assert list(map(found.index, found)) == expected
    await directory.ingest(event(kind="observation", moved_to_container_id="c3"))
    assert [await session(container_id="c3", thread_id=each) for each in (None, "t")] == found[:2]


async def test_wiring_is_listed_changed_and_checked(directory, agents):
    query = '{ agent(id: "a") { wiring { nodes { trigger sessionMode container { containerId } } } } }'
    await wire(directory, trigger=" hey  bot ")
    await wire(directory, sessionMode="PER_THREAD")
    listed = {"trigger": "hey bot", "sessionMode": "PER_THREAD", "container": {"containerId": "c1"}}
    assert (await directory.one(query))["wiring"]["nodes"] == [listed]
    await wire(directory, trigger=None)
    assert (
        await refusal(directory, "wireAgent", agent="a", container=C1, wiring={"trigger": "x" * 201}) == "INVALID_INPUT"
    )
    assert await refusal(directory, "wireAgent", agent="a", container="con_x", wiring={}) == "NOT_FOUND"
    assert await refusal(directory, "unwireAgent", agent="a", container=C2) == "NOT_FOUND"
    assert (await directory.one(query))["wiring"]["nodes"] == [listed | {"trigger": None}]


async def test_a_thread_is_not_wired_and_enqueue_run_follows_its_container_s_wiring(directory, agents):
    await wire(directory, sessionMode="PER_THREAD")
    [run] = await runs_from(directory, "session { id } target { id }", thread_id="t")
    thread = run["target"]["id"]
    assert await refusal(directory, "wireAgent", agent="a", container=thread, wiring={}) == "NOT_FOUND"
    asked = await directory.do("enqueueRun", "run { session { id } }", input={"agent": "a", "target": thread})
    assert asked["session"] == run["session"]
