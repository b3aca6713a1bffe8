import asyncio

import pytest

from tests.support.events import event
from tests.support.imports import import_path
from tests.support.work import C1, C2, CLAIM_DELIVERIES, lease_of_a_run, refusal, route
from whoswhere.model import ids, times
from whoswhere.model.text import load_json

pytestmark = pytest.mark.usefixtures("agents")


async def claimed(directory, **options):
    return await directory.one(CLAIM_DELIVERIES, **options)


async def sent_to(directory, **options):
    return [(c["delivery"]["content"], *c["delivery"]["address"].values()) for c in await claimed(directory, **options)]


async def deliveries(directory, fields="status"):
    [run] = await directory.nodes(f"{{ runs {{ nodes {{ deliveries {{ nodes {{ {fields} }} }} }} }} }}")
    return run["deliveries"]["nodes"]


async def test_it_goes_to_the_run_s_target_or_a_destination_by_that_place_s_account(directory):
    await directory.ingest(event(thread_id="t"), event(account_id="work"))
    await directory.do("setDestination", agent="a", name="Work", to=ids.container_node("telegram", "work", "c1"))
    lease = await lease_of_a_run(directory, target=ids.thread_node("telegram", "default", "c1", "t"))
    for content, destination in (("one", None), ("elsewhere", "work"), ("two", None)):
        await directory.do("queueDelivery", lease=lease, content=content, destination=destination)
    await directory.do("finishRun", lease=lease)
    assert await sent_to(directory) == [(each, "default", "c1", "t") for each in ("one", "two")]
    [other] = await claimed(directory, accountId="work")
    done = await directory.do("finishDelivery", "delivery { deliveredAt eventId }", lease=other["lease"], eventId="9")
    assert done["deliveredAt"] and done["eventId"] == "9"
    assert await refusal(directory, "finishDelivery", lease=other["lease"]) == "CONFLICT"


async def test_it_is_checked_when_it_is_queued(directory):
    await route(directory, "a", "b")
    await directory.do("setDestination", agent="a", name="colleague", to="b")
    await directory.do("setDestination", agent="b", name="theirs", to=C2)
    lease = await lease_of_a_run(directory)
    for destination, why in (
        (None, "INVALID_INPUT"),
        ("theirs", "NOT_ALLOWED"),
        (C1, "NOT_ALLOWED"),
        ("colleague", "INVALID_INPUT"),
    ):
        assert await refusal(directory, "queueDelivery", lease=lease, content="hi", destination=destination) == why
    assert await deliveries(directory) == []


@pytest.mark.parametrize(("now", "cause"), [(None, "UNKNOWN_DESTINATION"), (C1, "another place")])
async def test_and_again_when_it_is_claimed(directory, now, cause):
    await directory.do("setDestination", agent="a", name="there", to=C2)
    lease = await lease_of_a_run(directory, target=C1)
    for destination in ("there", None):
        await directory.do("queueDelivery", lease=lease, content="hi", destination=destination)
    await directory.do("setDestination", agent="a", name="there", to=now)
    assert await sent_to(directory) == [("hi", "default", "c1", None)]
    stopped, _ = await deliveries(directory, "status error deliveredAt")
    assert stopped["status"] == "FAILED" and cause in stopped["error"] and stopped["deliveredAt"] is None


async def test_nothing_goes_to_a_chat_that_was_denied(directory):
    lease = await lease_of_a_run(directory, target=C1)
    await directory.do("queueDelivery", lease=lease, content="hi")
    denied = {"container_node": C1, "imported_from": "x", "imported_id": "x", "is_denied": 1}
    await directory.db.write(lambda tx: tx.add("imported_chats", **denied))
    assert await refusal(directory, "queueDelivery", lease=lease, content="hi") == "NOT_ALLOWED"
    assert await claimed(directory) == []


async def test_it_waits_for_its_time_and_its_agent_and_follows_a_move(directory, clock):
    await directory.do("setDestination", agent="a", name="there", to=C2)
    lease = await lease_of_a_run(directory)
    await directory.do("queueDelivery", lease=lease, content="hi", destination="there", notBefore=times.now() + 5_000)
    await directory.ingest(event(container_id="c2", moved_to_container_id="c3"), event(container_id="c3"))
    assert await claimed(directory) == []
    clock(5_000)
    await directory.do("updateAgent", agent="a", input={"status": "PAUSED"})
    assert await claimed(directory) == []
    assert await refusal(directory, "queueDelivery", lease=lease, content="hi", destination="there") == "NOT_ALLOWED"
    waiting = asyncio.ensure_future(sent_to(directory, waitSeconds=30))
    await directory.do("updateAgent", agent="a", input={"status": "ACTIVE"})
    assert await waiting == [("hi", "default", "c3", None)]


async def test_one_that_is_never_finished_is_tried_three_times_and_one_that_fails_once(directory, clock):
    lease = await lease_of_a_run(directory, target=C1)
    for content in ("dropped", "refused"):
        await directory.do("queueDelivery", lease=lease, content=content)
    await directory.do("finishDelivery", lease=(await claimed(directory))[1]["lease"], error="Forbidden")
    for expected in (1, 1, 0):
        clock(61 * times.SECOND)
        assert len(await claimed(directory)) == expected
    assert await deliveries(directory, "status tries") == [
        {"status": "TIMED_OUT", "tries": 3},
        {"status": "FAILED", "tries": 1},
    ]
    clock(7 * times.DAY)
    await claimed(directory)
    assert await deliveries(directory, "content") == [{"content": {}}] * 2


async def test_one_whose_place_an_undo_has_taken_away_fails_and_can_still_be_read(directory, save):
    report = await import_path(directory, save([event(container_id="mistake")]))
    lease = await lease_of_a_run(directory, target=ids.container_node("telegram", "default", "mistake"))
    await directory.do("queueDelivery", lease=lease, content="hi")
    await directory.do("undoImport", **{"import": report.import_id})
    assert await claimed(directory) == []
    assert await deliveries(directory, "status address { containerId }") == [
        {"status": "FAILED", "address": {"containerId": "mistake"}}
    ]


async def test_content_that_would_be_stored_as_null_cannot_spoil_a_claim(directory):
    lease = await lease_of_a_run(directory, target=C1)
    await directory.do("queueDelivery", lease=lease, content="hi")
    refused = await directory.attempt("queueDelivery", lease=lease, content=load_json("1e999"))
    assert await sent_to(directory) == [("hi", "default", "c1", None)]
    assert refused["userErrors"][0]["field"] == ["content"]
