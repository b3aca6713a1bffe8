"""Agents, their destinations, and the routes between them."""

from tests.support.events import event
from whoswhere.model import ids

HOME = ids.container_node("telegram", "default", "c1")


async def test_agents_destinations_and_routes(directory):
    async def route(source, to, *chain):
        query = (
            "query($a: ID!, $b: ID!, $chain: [ID!]) { checkRoute(from: $a, to: $b, chain: $chain) { decision reason } }"
        )
        return " ".join((await directory.one(query, a=source, b=to, chain=list(chain))).values())

    async def destination(name):
        query = """query($name: String!) {
          checkDestination(agent: "a", name: $name) { access { reason } target { containerId } } }"""
        found = await directory.one(query, name=name)
        return found["access"]["reason"], found["target"] and found["target"]["containerId"]

    await directory.ingest(event())
    for name in ("A", "B", "C", "Straße"):
        await directory.do("createAgent", input={"name": name, "capabilities": ["x"], "containers": [HOME]})
    assert (await directory.attempt("createAgent", input={"name": "STRASSE"}))["userErrors"][0]["code"] == "CONFLICT"
    for source, to, policy in (
        ("a", "b", "ALLOWED"),
        ("b", "c", "REQUIRES_APPROVAL"),
        ("c", "a", "ALLOWED"),
        ("a", "c", "BLOCKED"),
    ):
        await directory.do("setRoute", **{"from": source}, to=to, policy=policy)
    assert [await route(*pair) for pair in ("ab", "ba", "ac")] == [
        "ALLOW ROUTE_ALLOWED",
        "DENY NO_ROUTE",
        "DENY ROUTE_BLOCKED",
    ]
    assert await route("b", "c", "a") == await route("b", "c", "a", "b") == "ASK ROUTE_REQUIRES_APPROVAL"
    assert [await route("c", "a", "a"), await route("c", "a", "strasse", "b")] == ["DENY CYCLE", "DENY TOO_MANY_HOPS"]

    await directory.do("setDestination", agent="a", name="Home", to=HOME)
    await directory.do("setDestination", agent="a", name="peer", to="b")
    await directory.ingest(event(moved_to_container_id="c2"), event(container_id="c2"))
    assert [await destination(name) for name in ("HOME", "peer", "x")] == [
        ("DESTINATION", "c2"),
        ("ROUTE_ALLOWED", None),
        ("UNKNOWN_DESTINATION", None),
    ]
    await directory.do("updateAgent", agent="b", input={"status": "PAUSED"})
    assert await destination("peer") == ("AGENT_INACTIVE", None)
    await directory.do("deleteAgent", agent="b")
    assert await directory.one(
        '{ agent(id: "a") { capabilities destinations { nodes { name } } routes { nodes { to { name } } } } }'
    ) == {
        "capabilities": ["x"],
        "destinations": {"nodes": [{"name": "Home"}]},
        "routes": {"nodes": [{"to": {"name": "C"}}]},
    }
