"""Giving agents work, and doing it."""

from tests.support.answers import code_of, mutation_text
from tests.support.events import as_input, event
from whoswhere.model import ids

C1, C2 = (ids.container_node("telegram", "default", each) for each in ("c1", "c2"))
CLAIM = """mutation($agent: ID!, $first: Int! = 1, $leaseSeconds: Int! = 60, $waitSeconds: Int! = 0) {
  claimRuns(agent: $agent, first: $first, leaseSeconds: $leaseSeconds, waitSeconds: $waitSeconds) {
    lease run { id input tries sequence session { id state } } } }"""
CLAIM_DELIVERIES = """mutation($accountId: String! = "default", $waitSeconds: Int! = 0) {
  claimDeliveries(platform: "Telegram", accountId: $accountId, waitSeconds: $waitSeconds) {
    lease delivery { id content address { accountId containerId threadId } } } }"""


async def set_up(directory):
    """The agents a, b and c, and two public containers. Gives the agents' ids."""
    await directory.ingest(event(), event(container_id="c2"))
    for container in (C1, C2):
        await directory.do("setSenderPolicy", container=container, policy="PUBLIC")
    return {name: (await directory.do("createAgent", "agent { id }", input={"name": name}))["id"] for name in "abc"}


async def route(directory, source, to, policy="ALLOWED"):
    await directory.do("setRoute", **{"from": source}, to=to, policy=policy)


async def enqueue(caller, given=None, agent="a", **more):
    return (await caller.do("enqueueRun", "run { id }", input={"agent": agent, "input": given, **more}))["id"]


async def claim(caller, agent="a", **options):
    return await caller.one(CLAIM, agent=agent, **options)


async def inputs_claimed(caller, agent="a"):
    return [each["run"]["input"] for each in await claim(caller, agent, first=100)]


async def lease_of_a_run(caller, agent="a", **more):
    await enqueue(caller, agent=agent, **more)
    return (await claim(caller, agent))[0]["lease"]


async def about(caller, run, fields="status"):
    found = await caller.one(f"query($id: ID!) {{ run(id: $id) {{ {fields} }} }}", id=run)
    return next(iter(found.values())) if found and len(found) == 1 else found


async def runs_from(directory, gives="agent { name }", **said):
    return await directory.do("receive", f"runs {{ {gives} }}", event=as_input(event(**said)))


async def refusal(caller, mutation, **arguments):
    """Its code, whether it is among the errors or the userErrors."""
    answer = await caller.answer(mutation_text(mutation, arguments), **arguments)
    return code_of(answer) if "errors" in answer else answer["data"][mutation]["userErrors"][0]["code"]
