"""Real GraphQL clients, from npm."""

import json
import os
import subprocess

import pytest

from tests.support.events import event
from tests.support.outside import node, node_project
from tests.support.paths import ROOT
from tests.support.processes import ADMIN_TOKEN

pytestmark = pytest.mark.slow

JS = ROOT / "tests/js"


def output(process):
    try:
        printed = process.communicate(timeout=60)[0]
    finally:
        process.kill()
    assert process.returncode == 0
    return printed


def test_the_graphql_http_audit_passes(server):
    results = json.loads(output(node(JS / "audit.js", f"{server.url}/graphql", ADMIN_TOKEN)))
    assert len(results) > 50
    assert [result for result in results if result["status"] != "ok"] == []


@pytest.mark.parametrize("client", ["graphql-ws", "graphql-sse"])
def test_subscribing_and_resuming(server, client):
    process = node(JS / "resume.js", client, f"{server.url}/graphql", ADMIN_TOKEN, server.one("{ feedCursor }"), 6)
    server.ingest(*(event(container_id=str(number)) for number in range(3)))
    assert [process.stdout.readline().strip() for _ in range(3)] == list("012")
    server.ingest(*(event(container_id=str(number)) for number in range(3, 6)))
    assert output(process).split() == list("345")


def compile_for_relay(folder):
    (folder / "schema.graphql").write_text((ROOT / "schema.graphql").read_text())
    config = {"src": ".", "schema": "schema.graphql", "language": "javascript", "eagerEsModules": False}
    (folder / "relay.config.json").write_text(json.dumps(config))
    compiler = node_project(JS) / "node_modules/.bin/relay-compiler"
    subprocess.run([compiler, "relay.config.json"], cwd=folder, check=True, timeout=60)


@pytest.mark.parametrize(("direction", "held"), [("back", ["ba", "dcba", "edcba"]), ("on", ["ed", "edcb", "edcba"])])
def test_relay_pages_a_sorted_list_in_either_direction(server, tmp_path, direction, held):
    for count, name in enumerate("abcde", 1):
        server.ingest(*(event(container_id=name, container_name=name) for _ in range(count)))
    (tmp_path / "Busiest.js").write_text("""
      graphql`query BusiestQuery($first: Int, $last: Int) { ...Busiest_list @arguments(first: $first, last: $last) }`
      graphql`fragment Busiest_list on Query @refetchable(queryName: "BusiestPage") @argumentDefinitions(
        first: {type: "Int"}, after: {type: "String"}, last: {type: "Int"}, before: {type: "String"}
      ) {
        containers(
          first: $first, after: $after, last: $last, before: $before, orderBy: {field: MESSAGE_COUNT, direction: DESC}
        ) @connection(key: "Busiest_containers") { edges { node { name } } }
      }`""")
    compile_for_relay(tmp_path)
    assert output(node(JS / "relay.js", tmp_path, f"{server.url}/graphql", ADMIN_TOKEN, direction)).split() == held


def test_relay_compiles_a_paginated_refetchable_fragment(tmp_path):
    (tmp_path / "Threads.js").write_text("""graphql`
      fragment Threads_container on Container @refetchable(queryName: "ThreadsPage")
      @argumentDefinitions(count: {type: "Int!"}, cursor: {type: "String"}) {
        threads(first: $count, after: $cursor) @connection(key: "Threads_threads") { edges { node { name } } }
      }`""")
    compile_for_relay(tmp_path)
    assert "node(id: $id)" in (tmp_path / "__generated__/ThreadsPage.graphql.js").read_text()


def test_the_apollo_example_pages_and_follows(server):
    server.ingest(*(event(container_id=str(n), container_name=f"room {n}") for n in range(12)))
    token = server.do("createPersonToken", "secret", person=server.one("{ people { nodes { id } } }")["nodes"][0]["id"])
    given = os.environ | {"WHOSWHERE_URL": server.url, "WHOSWHERE_TOKEN": token["secret"]}
    process = node(ROOT / "examples/apollo/directory.js", 2, env=given)
    listed = [json.loads(process.stdout.readline()) for _ in range(13)]
    assert listed == [*([f"room {n}", 1] for n in reversed(range(12))), ["following"]]
    server.ingest(event(container_name="new"))
    server.ingest(event(container_id="3", kind="kick"))
    assert list(map(json.loads, output(process).splitlines())) == [["put", "new", 13], ["removed", None, 12]]
