"""What the two pages load, and from where."""

import base64
import gzip
import hashlib
import re
from urllib.parse import urljoin

import httpx
import pytest

from server.http.graphiql import ASSETS, SHIPPED, GraphiQL
from server.http.sub_path import UnderSubPath
from server.settings import Settings
from tests.support.processes import Server, cli
from tests.support.proxy import SUB_PATH, behind_a_proxy

HTML = {"accept": "text/html"}


def links(page):
    return [urljoin(str(page.url), link) for link in re.findall(r'(?:src|href)="([^"#]+)"', page.text)]


def test_the_shipped_graphiql_is_the_published_one_with_a_licence_for_all_that_it_bundles():
    licensed = (SHIPPED / "LICENSES.txt").read_text().splitlines()
    bundled = set()
    for asset in ASSETS:
        content = gzip.decompress(asset.shipped.read_bytes())
        assert f"sha384-{base64.b64encode(hashlib.sha384(content).digest()).decode()}" == asset.integrity
        bundled |= {asset.package, *re.findall(r'"[./]+node_modules/((?:@[^/]+/)?[^/"]+)/', content.decode())}
    assert len(bundled) > 50
    assert bundled - set(licensed) == set()


@pytest.mark.parametrize(
    ("assets", "script"),
    [
        ("https://files.example/npm/", "https://files.example/npm/graphiql/graphiql.min.js"),
        ("https://unpkg.com", "https://unpkg.com/graphiql@3.8.3/graphiql.min.js"),
    ],
)
def test_graphiql_can_come_from_another_address(assets, script):
    page = GraphiQL(Settings(graphiql_assets=assets)).page()
    assert f'src="{script}"' in page.body.decode()
    assert f"script-src 'self' {urljoin(assets, '/').rstrip('/')};" in page.headers["content-security-policy"]


@pytest.mark.slow
def test_graphiql_can_come_from_a_folder(tmp_path):
    for asset in ASSETS:
        (tmp_path / asset.path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / asset.path).write_text(f"my own {asset.file}")
    with Server(tmp_path, graphiql_assets=tmp_path) as server:
        served = {server.http.get(link).text for link in links(server.http.get("/graphql", headers=HTML))}
    assert {f"my own {asset.file}" for asset in ASSETS} <= served


@pytest.mark.slow
def test_graphiql_comes_from_the_server_itself_packed_or_not(tmp_path):
    with Server(tmp_path) as server:
        found = links(server.http.get("/graphql", headers=HTML))
        assert [link for link in found if not link.startswith(f"{server.url}/")] == []
        [script] = [link for link in found if "graphiql.min.js" in link]
        packed, plain = (server.http.get(script, headers={"accept-encoding": each}) for each in ("gzip", "gzip;q=0"))
        assert (packed.headers["content-encoding"], plain.headers.get("content-encoding")) == ("gzip", None)
        assert packed.content == plain.content
        assert server.http.get("/static/explorer/app.js").headers["cache-control"] == "no-cache"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("strips", "is_told"), [(True, True), (False, True), (True, False)], ids=["stripped", "kept", "not configured"]
)
def test_pages_and_signing_in_stay_within_a_sub_path(tmp_path, strips, is_told):
    with behind_a_proxy(tmp_path, strips=strips, is_told=is_told) as server, httpx.Client(trust_env=False) as browser:
        for path in ["/", "/graphql", *([""] if is_told else [])]:
            found = links(browser.get(server.url + path, headers=HTML))
            assert len(found) > 3
            assert [link for link in found if browser.get(link, headers=HTML).status_code != 200] == []
        link = cli("login", db=tmp_path / "identity.db", public_url=server.url).stdout.strip()
        answer = browser.get(link)
        assert urljoin(link, answer.headers["location"]) == f"{server.url}/"
        assert f"Path={SUB_PATH if is_told else '/'};" in answer.headers["set-cookie"]
        assert browser.post(f"{server.url}/graphql", json={"query": "{ viewer { name } }"}).status_code == 200
        both = f"whoswhere_session={browser.cookies['whoswhere_session']}; whoswhere_session=of-another-server"
        assert browser.get(f"{server.url}/metrics", headers={"cookie": both}).status_code == 200
        assert server.strays == []


@pytest.mark.parametrize(
    ("sub_path", "asked", "routed"),
    [
        ("/who", "/who/graphql", "/who/graphql"),
        ("/who", "/whole", "/who/whole"),
        ("/graph", "/graphql", "/graph/graphql"),
        ("/graphql", "/graphql", "/graphql/graphql"),
        ("/caf%C3%A9", "/café/login", "/café/login"),
    ],
)
async def test_a_sub_path_is_not_confused_with_a_route(sub_path, asked, routed):
    seen = []

    async def app(scope, *_):
        seen.append(scope["path"])

    await UnderSubPath(app, sub_path, ["/", "/graphql", "/login"])({"type": "http", "path": asked}, None, None)
    assert seen == [routed]
