import gzip
import json
import re

import pytest

from tests.support.answers import code_of
from tests.support.events import event, json_lines, ref
from tests.support.processes import Server, cli

pytestmark = pytest.mark.slow

QUERY = {"query": "{ accounts { platform } }"}


def token(location, *options):
    return cli("token", "create", "--name", "test", *options, db=location).stdout.removesuffix("\n")


def test_closed_by_default_and_open_to_tokens_within_their_scopes(server, location):
    with server.client() as nobody, server.client("wrong") as stranger:
        for response in (nobody.post("/graphql", json=QUERY), nobody.post("/ingest"), stranger.get("/graphql")):
            assert (response.status_code, code_of(response.json())) == (401, "UNAUTHENTICATED")
        assert nobody.get("/healthz").json() == {"status": "ok"}
        assert "graphiql.min.js" in nobody.get("/graphql", headers={"accept": "text/html"}).text
        assert (
            "access-control-allow-origin" not in nobody.get("/healthz", headers={"origin": "https://a.example"}).headers
        )
    with server.client(token(location, "--scope", "ingest", "--name", "bot")) as bot:
        assert bot.get("/metrics").status_code == 403

    secret = token(location, "--scope", "read")
    with server.client(secret) as reader:
        assert reader.post("/graphql", json=QUERY).json() == {"data": {"accounts": []}}
        assert reader.post("/ingest", content=json_lines([event()])).status_code == 403
        listed = cli("token", "list", db=location).stdout
        assert secret not in listed
        cli("token", "revoke", re.search(r"(tok_\w+) +test", listed)[1], db=location)
        assert reader.post("/graphql", json=QUERY).status_code == 401


def test_ingest_takes_lines_arrays_and_gzip_and_names_what_it_refuses(server):
    first, second = event(), event()
    assert server.ingest(first) == {"accepted": 1, "duplicates": 0, "rejected": 0, "userErrors": []}
    answer = server.http.post("/ingest", json=[first, event(timestamp="noon"), second]).json()
    assert (answer["accepted"], answer["duplicates"], answer["userErrors"][0]["field"]) == (
        1,
        1,
        ["events", "1", "timestamp"],
    )
    assert server.http.post("/ingest", content=gzip.compress(json_lines([event()]).encode())).json()["accepted"] == 1
    latin = json.dumps(event(sender_name="Zoë"), ensure_ascii=False).encode("cp1252")
    assert server.http.post("/ingest", content=latin).status_code == 422
    assert server.http.post("/ingest", content=latin, headers={"content-type": "text/plain; charset=cp1252"}).is_success

    assert server.http.post("/ingest", content=json.dumps([event(), event()])[:-9]).status_code == 400
    for body in (b" " * (10 * 2**20 + 1), iter([b" " * 2**20] * 11), gzip.compress(b" " * 2**25)):
        too_large = server.http.post("/ingest", content=body)
        assert (too_large.status_code, code_of(too_large.json())) == (413, "LIMIT_EXCEEDED")
    assert server.one("{ containers { nodes { messageCount } } }")["nodes"] == [{"messageCount": 4}]


def test_malformed_graphql_requests(server):
    as_json = {"content-type": "application/json"}
    for body in ("{", "[]", '{"query": 1}', '{"query": "{__typename}", "variables": 3}'):
        assert server.http.post("/graphql", content=body, headers=as_json).status_code == 400
    assert server.http.post("/graphql", content=json.dumps(QUERY)).status_code == 415
    assert server.http.get("/graphql", params={"query": "mutation { __typename }"}).status_code == 405
    surrogate = server.http.post(
        "/graphql", content='{"query": "{__typename}", "operationName": "\\ud800"}', headers=as_json
    )
    assert code_of(surrogate.json()) == "BAD_REQUEST"


def test_first_start_prints_an_admin_token_once_and_a_link_that_works_once(tmp_path, location):
    with Server(tmp_path, db=location, admin_token="", cors_origins="https://app.example") as server:
        admin = re.search(r"Admin token: +(\S+)", server.process.stdout.readline())[1]
        link = re.search(r"\S+/login\S+", server.banner)[0]
        with server.client() as browser, server.client() as thief:
            assert "httponly" in browser.get(link).headers["set-cookie"].lower()
            assert thief.get(link).status_code == 401
            for headers, status in [
                ({"origin": server.url}, 200),
                ({"sec-fetch-site": "same-origin"}, 200),
                ({"origin": "https://app.example"}, 401),
                ({"origin": "null"}, 401),
                ({"sec-fetch-site": "same-site"}, 401),
            ]:
                assert browser.post("/graphql", json=QUERY, headers=headers).status_code == status
            another = cli("login", db=location, port=server.port).stdout.strip()
            with server.client(another.rpartition("=")[2]) as code_as_token:
                assert code_as_token.post("/graphql", json=QUERY).status_code == 401
            assert thief.get(another).status_code == 303
    with (
        Server(tmp_path, db=location, admin_token="", cors_origins="https://app.example") as server,
        server.client(admin) as app,
    ):
        response = app.post("/graphql", json=QUERY, headers={"origin": "https://app.example"})
        assert (response.status_code, response.headers["access-control-allow-origin"]) == (200, "https://app.example")
        server.process.terminate()
        assert "ww_" not in server.banner + server.process.stdout.read() + server.log
        assert server.process.wait() == 0


def test_the_demo_is_lively_and_touches_no_real_database(tmp_path):
    with Server(tmp_path, "--demo", db=tmp_path / "real.db") as server:
        assert "/login?code=" in server.banner
        ada = server.one(
            '{ identity(ref: {platform: "telegram", senderId: "7000"}) { person { identities { totalCount } } } }'
        )
        assert ada["person"]["identities"]["totalCount"] == 3
        server.do("requestVerification", identity=ref("slack:U001"), method="EMAIL", contact="b@example.com")
        assert re.search(r"code for b@example.com is \d{6}", server.process.stdout.readline())
        assert len(server.one("{ accounts { platform } }")) == 6
        ops = server.one(
            '{ container(platform: "slack", containerId: "C02") { nameHistory { totalCount } threads { totalCount } } }'
        )
        assert ops == {"nameHistory": {"totalCount": 3}, "threads": {"totalCount": 2}}
    assert list(tmp_path.glob("*.db*")) == []


def test_what_stops_a_start_is_said_in_one_line(tmp_path):
    with Server(tmp_path) as server:
        for settings, cause in [
            ({"port": server.port}, "is in use"),
            ({"port": "eighty"}, "WHOSWHERE_PORT"),
            ({"port": 0, "db": tmp_path / "no/such/folder.db"}, "cannot be opened"),
            ({"port": 0, "graphiql_assets": tmp_path}, "npm install"),
        ]:
            [line] = cli("serve", status=1, **{"db": tmp_path / "other.db"} | settings).stderr.splitlines()
            assert cause in line


def test_the_weights_in_accept_choose_the_answer(tmp_path):
    with Server(tmp_path) as server:
        for accept, expected in {
            "application/json, text/html;q=0.1": "application/json",
            "*/*, text/event-stream;q=0": "application/json",
            "application/json;q=0.5, text/event-stream": "text/event-stream",
            "application/graphql-response+json;q=0.5, application/json": "application/json",
            "application/graphql-response+json, application/json;q=0.9": "application/graphql-response+json",
            "text/html,application/xhtml+xml,*/*;q=0.8": "text/html",
        }.items():
            response = server.http.get("/graphql?query={__typename}", headers={"accept": accept})
            assert response.headers["content-type"].partition(";")[0] == expected, accept
