import random
import re

import pytest

from tests.support import model
from tests.support.answers import code_of
from tests.support.directory import Directory, as_person, open_directory
from tests.support.events import T0, event
from whoswhere.db import paging

FOUR_LEVELS = """{ spaces { totalCount nodes { name nameHistory { nodes { name } }
  containers { totalCount nodes { name threads(first: 3) { nodes { name
    participants(first: 3) { totalCount nodes { name person { name } } } } } } } } } }"""

SPACE = 'space(platform: "slack", spaceId: "s0")'
CONTAINER = 'container(platform: "slack", containerId: "c0-0")'
IDENTITY = 'identity(ref: {platform: "slack", senderId: "u0", spaceId: "s0"})'
LISTS = [
    *([name] for name in ("spaces", "containers", "recentTargets", "identities", "people")),
    *([SPACE, name] for name in ("containers", "nameHistory")),
    *([CONTAINER, name] for name in ("threads", "participants", "membershipEvents")),
    [IDENTITY, "nameHistory"],
    *([IDENTITY, "person", name] for name in ("participations", "directContainers")),
]


def workload(spaces):
    """Many ties, and places with no message."""
    for s in spaces:
        for c in range(3):
            for n in range(9):
                yield event(
                    timestamp=T0 + n // 4,
                    kind="join" if c == 2 or n > 5 else "message",
                    platform="slack",
                    space_id=f"s{s}",
                    space_name=f"space {n % 4}",
                    container_id=f"c{s}-{c}",
                    container_kind="dm",
                    thread_id=f"t{n}" if n < 4 else None,
                    sender_id=f"u{n % 4}",
                    sender_name=f"name {n}",
                    sender_is_bot=n % 4 > 0,
                )


def page_query(path, arguments):
    page = "totalCount edges { cursor } pageInfo { hasNextPage hasPreviousPage startCursor endCursor }"
    return f"{{ {' { '.join(path)}({arguments}) {{ {page} }}" + " }" * len(path)


async def page_of(directory, path, arguments):
    found = await directory.query(page_query(path, arguments))
    while "edges" not in found:
        [found] = found.values()
    return found


async def test_every_list_pages_through_each_item_once(directory):
    await directory.ingest(*workload(range(3)))
    for path in LISTS:
        whole = await page_of(directory, path, "first: 100")
        assert len(whole["edges"]) == whole["totalCount"] > 2, path
        page = await page_of(directory, path, "first: 2")
        edges = page["edges"]
        while page["pageInfo"]["hasNextPage"]:
            page = await page_of(directory, path, f'first: 2, after: "{page["pageInfo"]["endCursor"]}"')
            assert page["pageInfo"]["hasPreviousPage"] and page["totalCount"] == whole["totalCount"]
            edges += page["edges"]
        assert edges == whole["edges"], path
        page = await page_of(directory, path, "last: 2")
        edges = page["edges"]
        while page["pageInfo"]["hasPreviousPage"]:
            page = await page_of(directory, path, f'last: 2, before: "{page["pageInfo"]["startCursor"]}"')
            assert page["pageInfo"]["hasNextPage"]
            edges = page["edges"] + edges
        assert edges == whole["edges"], path
        assert (await page_of(directory, path, "first: 0"))["pageInfo"]["hasNextPage"]


async def test_every_list_takes_both_directions_and_the_feed_pages_backwards(directory):
    fields = [
        field for kind in directory.schema.core.type_map.values() for field in getattr(kind, "fields", {}).values()
    ]
    lists = [field for field in fields if str(field.type).endswith("Connection!")]
    assert len(lists) > 40 and all({"first", "after", "last", "before"} <= field.args.keys() for field in lists)
    await directory.ingest(*(event(container_id=str(number)) for number in range(5)))
    whole = (await page_of(directory, ["changes"], "first: 100"))["edges"]
    assert (await page_of(directory, ["changes"], f'last: 2, before: "{whole[-1]["cursor"]}"'))["edges"] == whole[-3:-1]
    assert code_of(await directory.answer(page_query(["changes"], 'last: 2, before: "other.3"'))) == "CURSOR_EXPIRED"


async def test_latest_message_first_and_silent_places_last(directory):
    await directory.ingest(
        event(container_id="old"), event(container_id="new"), event(container_id="silent", kind="join")
    )
    found = await directory.nodes("{ containers { nodes { containerId } } }")
    assert [node["containerId"] for node in found] == ["new", "old", "silent"]


@pytest.mark.parametrize(
    ("given", "names"),
    [
        ({"platform": "SLACK"}, {"a", "a/t"}),
        ({"accountId": "second"}, {"c"}),
        ({"spaceId": "s"}, {"a", "a/t"}),
        ({"kinds": ["DM", "CHANNEL"]}, {"a", "a/t", "c"}),
        ({"kinds": []}, set()),
        ({"activeSince": T0 + 1}, {"b", "c"}),
        ({"platform": "a\0\ud800' OR 1=1"}, set()),
    ],
)
async def test_filters(directory, given, names):
    slack = {"platform": "slack", "space_id": "s", "container_kind": "channel", "thread_id": "t", "timestamp": T0}
    await directory.ingest(
        event(**slack, container_name="a", thread_name="a/t"),
        event(container_name="b"),
        event(container_name="c", container_kind="dm", account_id="second"),
    )
    found = await directory.nodes("query($f: PlaceFilter) { recentTargets(filter: $f) { nodes { name } } }", f=given)
    assert {node["name"] for node in found} == names


async def test_node_gives_back_everything_that_has_an_id(directory):
    await directory.ingest(event(space_id="s", thread_id="t", moved_to_container_id="c2"), event(container_id="c2"))
    lists = ("spaces", "recentTargets", "identities", "people")
    data = await directory.query("{" + " ".join(name + " { nodes { __typename id } }" for name in lists) + "}")
    nodes = [node for listed in data.values() for node in listed["nodes"]]
    assert len(nodes) == 6
    for node in nodes:
        assert await directory.one("query($id: ID!) { node(id: $id) { __typename id } }", id=node["id"]) == node
    assert await directory.one('{ node(id: "con_gone") { id } }') is None
    assert code_of(await directory.answer('{ node(id: "C024BE91L") { id } }')) == "INVALID_INPUT"
    moved = await directory.one('{ container(platform: "telegram", containerId: "c1") { movedTo { containerId } } }')
    assert moved == {"movedTo": {"containerId": "c2"}}


async def test_a_bad_cursor_is_named(directory):
    await directory.ingest(event())
    of_another_list = (await page_of(directory, LISTS[3], "first: 1"))["pageInfo"]["endCursor"]
    for cursor in ("", "é", "bm9wZQ", "W10", "WyJwbGFjZXMiLDk5OTk5OTk5OTk5OTk5OTk5OTk5OSwiIl0", of_another_list):
        answer = await directory.answer("query($c: String) { containers(after: $c) { totalCount } }", c=cursor)
        assert code_of(answer) == "INVALID_INPUT"
        assert "not a cursor" in answer["errors"][0]["message"]


@pytest.mark.parametrize("executor", ["level", "standard"])
async def test_as_many_statements_for_twenty_spaces_as_for_one(directory, executor):
    directory = Directory(directory.services, executor=executor)
    counts = []
    for spaces in (range(1), range(1, 20)):
        await directory.ingest(*workload(spaces))
        with directory.statements() as seen:
            assert len(await directory.nodes(FOUR_LEVELS)) == spaces.stop
        counts.append(len(seen))
    assert counts == [11, 11]


async def test_no_list_scans_a_table(tmp_path):
    async with open_directory(tmp_path / "identity.db") as directory:
        await directory.ingest(*workload(range(3)))
        with directory.statements() as seen:
            await directory.query(FOUR_LEVELS)
            for path in LISTS:
                await directory.query(page_query(path, "first: 2"))
        assert len(seen) > 30
        for sql, params in seen:
            plan = await directory.plan(sql, params)
            # Counting a whole top-level list has to visit it all. Nothing else may.
            if "COUNT(*)" not in sql or sql.count("parent.value"):
                scans = [
                    step for step in plan if re.match(r"SCAN (?!parent|found|json_each|CONSTANT)|.*AUTOMATIC", step)
                ]
                assert not scans, (sql, plan)
            assert not [step for step in plan if step.endswith("(platform=?)")], (sql, plan)  # as bad as a scan
            # Only the lists that are small by nature are sorted: names, and what belongs to one person.
            if not re.search(r"n\.owner|e\.person_id = parent", sql):
                assert not [step for step in plan if "TEMP B-TREE" in step], (sql, plan)


FILTERS = ['platform: "x"', 'accountId: "x"', 'spaceId: "s0"', "kinds: [DM]"]


@pytest.mark.parametrize("seed", range(3))
async def test_a_filtered_list_s_pages_are_those_of_the_whole_list_that_match(directory, seed):
    await directory.ingest(*model.random_events(random.Random(seed), 60))
    place = "id platform accountId lastMessageAt ... on Container { ...of } ... on Thread { container { ...of } }"
    query = f"""query($f: PlaceFilter, $n: Int!, $after: String) {{
      recentTargets(filter: $f, first: $n, after: $after) {{ totalCount
        nodes {{ {place} }} pageInfo {{ hasNextPage endCursor }} }} }}
      fragment of on Container {{ kind space {{ spaceId }} }}"""
    everything = await directory.nodes(query, n=100)
    for wanted, matches in (
        ({"platform": "slack"}, lambda node: node["platform"] == "slack"),
        ({"kinds": ["GROUP"]}, lambda node: node.get("container", node)["kind"] == "GROUP"),
        ({"spaceId": "s1"}, lambda node: node.get("container", node)["space"] == {"spaceId": "s1"}),
        (
            {"accountId": "default", "activeSince": T0},
            lambda node: node["accountId"] == "default" and node["lastMessageAt"],
        ),
    ):
        found, page = [], {"pageInfo": {"hasNextPage": True, "endCursor": None}}
        while page["pageInfo"]["hasNextPage"]:
            page = await directory.one(query, f=wanted, n=2, after=page["pageInfo"]["endCursor"])
            found += page["nodes"]
        assert found == list(filter(matches, everything)) and page["totalCount"] == len(found) > 0


async def test_filters_and_a_member_s_lists_start_from_an_index_of_what_is_wanted(tmp_path):
    """A walk down the index of all by recency is as slow as a scan, when few rows match."""
    async with open_directory(tmp_path / "identity.db") as directory:
        await directory.ingest(*workload(range(3)))
        member = await as_person(directory, "slack:u0", "s0")
        with directory.statements() as seen:
            for wanted in FILTERS:
                await directory.query(f"{{ recentTargets(filter: {{{wanted}}}) {{ nodes {{ id }} }} }}")
            for wanted in ('platform: "x"', "verification: VERIFIED", "verification: PENDING"):
                await directory.query(f"{{ identities(filter: {{{wanted}}}) {{ nodes {{ id }} }} }}")
            for name in ("containers", "recentTargets", "identities", "people"):
                await member.query(f"{{ {name} {{ nodes {{ id }} }} }}")
            await member.query('{ search(text: "name") { matchedName } }')
        for sql, params in seen:
            walks = [
                step
                for step in await directory.plan(sql, params)
                if re.search(r"(containers|threads|contacts)_by_recency|^SCAN [kvtmop]\b", step)
            ]
            assert walks == [], sql


@pytest.mark.parametrize(
    ("field", "index"), [("NAME", "by_label"), ("MESSAGE_COUNT", "by_count"), ("FIRST_SEEN", "by_first_seen")]
)
@pytest.mark.parametrize(
    "query",
    [
        '{ people(%s, filter: {platform: "slack"}) { nodes { id } } }',
        f"{{ {SPACE} {{ members(%s) {{ nodes {{ id }} }} }} }}",
    ],
)
async def test_many_people_are_paged_along_the_order_s_index(tmp_path, monkeypatch, query, field, index):
    """By the filter's, all of a platform or workspace would be sorted for each page."""
    monkeypatch.setattr(paging, "FEW", 1)
    async with open_directory(tmp_path / "identity.db") as directory:
        await directory.ingest(*workload(range(3)))
        with directory.statements() as seen:
            await directory.query(query % f"orderBy: {{field: {field}, direction: ASC}}")
        plans = [await directory.plan(sql, params) for sql, params in seen]
        [plan] = [text for text in map(str, plans) if f"contacts_{index}" in text]
        assert "TEMP B-TREE" not in plan


async def test_a_batch_of_many_wide_rows_is_stored(directory):
    """PostgreSQL takes at most 32,767 values in a statement."""
    assert (
        await directory.ingest(*(event(container_id=str(n), sender_id=str(n)) for n in range(1100)))
    ).accepted == 1100


async def test_each_of_many_parents_gets_its_own_answer(directory):
    """PostgreSQL shares so many between two connections."""
    keys = [f"key {number}" for number in range(251)]
    assert await directory.db.value_each("SELECT upper(parent.value)", keys) == list(map(str.upper, keys))


@pytest.mark.parametrize("executor", ["level", "standard"])
@pytest.mark.parametrize("asked", ["more: pageInfo { hasNextPage }", "... { more: pageInfo { hasNextPage } }"])
async def test_a_nested_list_knows_of_more_however_that_is_asked(directory, executor, asked):
    await directory.ingest(event(thread_id="a"), event(thread_id="b"))
    first = "threads(first: 1)"
    lists = f"bare: {first} {{ nodes {{ id }} }} {first} {{ nodes {{ id }} }} {first} {{ {asked} }}"
    [found] = await Directory(directory.services, executor=executor).nodes(
        f"{{ containers {{ nodes {{ {lists} }} }} }}"
    )
    assert len(found["bare"]["nodes"]) == 1
    assert found["threads"] == found["bare"] | {"more": {"hasNextPage": True}}


async def test_a_participant_s_field_is_the_same_when_it_alone_is_read(directory):
    said = [{"sender_id": who, "sender_name": who, "avatar_url": f"https://a.example/{who}"} for who in ("a", "b", "c")]
    await directory.ingest(*(event(**each) for each in said * 2), event(sender_id="a", kind="leave"))
    await directory.merge("a", "b")

    async def listed(fields):
        [container] = await directory.nodes(
            f"{{ containers {{ nodes {{ participants {{ nodes {{ {fields} }} }} }} }} }}"
        )
        return container["participants"]["nodes"]

    plain = "name avatarUrl state firstSeen lastSeen lastMessageAt messageCount __typename"
    whole = await listed(f"{plain} person {{ id }}")
    assert [each["messageCount"] for each in whole] == [2, 4]
    for field in plain.split():
        with directory.statements() as seen:
            assert await listed(f"it: {field}") == [{"it": each[field]} for each in whole]
        assert "found.entity_id" not in seen[1][0]
