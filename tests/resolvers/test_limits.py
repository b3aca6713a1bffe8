import pytest

from resolvers.execution import limits, meter
from tests.support.answers import code_of
from tests.support.directory import Directory
from tests.support.events import event
from whoswhere.db import session
from whoswhere.directory import places


def nested(levels):
    return (
        '{ thread(platform: "x", containerId: "c", threadId: "t") { container {'
        + "movedTo {" * (levels - 3)
        + "id"
        + "}" * levels
    )


def fragment_bomb():
    fragments = "".join(f"fragment f{n} on Query {{ ...f{n + 1} ...f{n + 1} }}" for n in range(60))
    return "{ ...f0 }" + fragments + "fragment f60 on Query { spaces { nodes { id } } }"


WIDE = (
    "spaces(first: $n) { nodes { containers(first: 100) { edges { node { threads(first: 100) { nodes { id } } } } } } }"
)
OVER = {
    "depth": (nested(31), "30 levels"),
    "depth beyond the stack": (nested(5000), "30 levels"),
    "tokens": ("{" + "__typename " * 100_001 + "}", "100,000 tokens"),
    "aliases": ("{" + " ".join(f"a{n}: __typename" for n in range(101)) + "}", "100 aliases"),
    "mutations": (
        "mutation {" + " ".join(f"a{n}: ingestEvents(events: []) {{ accepted }}" for n in range(21)) + "}",
        "20 mut",
    ),
    "possible objects": (f"query($n: Int! = 50) {{ {WIDE} }}", "505,050 objects"),
    "fragments that multiply": (fragment_bomb(), "500,000"),
    "events": ("mutation { ingestEvents(events: [" + "{} " * 1001 + "]) { accepted } }", "1,000 events"),
    "items": (
        "mutation { createAgent(input: {containers: [" + '"c" ' * 10_001 + "]}) { __typename } }",
        "10,000 items",
    ),
    "first too large": ("{ spaces(first: 101) { totalCount } }", "0 to 100"),
    "first negative": ("{ spaces(first: -1) { totalCount } }", "0 to 100"),
}


@pytest.mark.parametrize("limit", OVER)
async def test_past_a_limit_nothing_runs_and_the_limit_is_named(directory, limit):
    query, named = OVER[limit]
    with directory.statements() as seen:
        answer = await directory.answer(query)
    assert (code_of(answer), seen) == ("LIMIT_EXCEEDED", [])
    assert named in answer["errors"][0]["message"]


async def test_a_field_may_be_repeated_but_not_until_comparing_its_copies_is_slow(directory):
    assert "errors" not in await directory.answer("{" + "__typename " * 200 + "}")
    assert "data" not in await directory.answer("{" + "__typename " * 300 + "}")


async def test_at_a_limit_it_runs(directory):
    assert await directory.one(nested(30)) is None
    assert await directory.nodes(f"query($n: Int! = 50) {{ {WIDE} }}", n=49) == []


async def test_objects_returned_are_limited(directory, monkeypatch):
    await directory.ingest(*(event(sender_id=str(n)) for n in range(9)))
    query = "{ containers { nodes { participants { nodes { name } } } } }"
    monkeypatch.setattr(meter, "MAX_OBJECTS", 10)
    await directory.query(query)
    await directory.ingest(event(sender_id="one more"))
    answer = await directory.answer(query)
    assert (answer["data"], code_of(answer), len(answer["errors"])) == (None, "LIMIT_EXCEEDED", 1)


async def test_a_slow_query_is_stopped_in_the_database_too(directory, monkeypatch):
    endless = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT MAX(i) FROM n"
    monkeypatch.setattr(limits, "MAX_SECONDS", 0.1)
    monkeypatch.setattr(places, "accounts", lambda view: view.rows(endless))
    for _ in range(12):  # more than there are connections
        assert code_of(await directory.answer("{ accounts { platform } }")) == "LIMIT_EXCEEDED"
    assert await directory.db.value("SELECT 7") == 7


async def test_an_internal_error_is_logged_and_masked(directory, monkeypatch, caplog):
    monkeypatch.setattr(places, "accounts", lambda view: view.rows("SELECT * FROM secret_table"))
    answer = await directory.answer("{ accounts { platform } }")
    assert code_of(answer) == "INTERNAL"
    assert "secret_table" not in str(answer) and "secret_table" in caplog.text


async def test_too_many_events_in_a_variable_are_refused_before_any_is_checked(directory):
    answer = await directory.answer(
        "mutation($e: [EventInput!]!) { ingestEvents(events: $e) { accepted } }", e=[{}] * 1001
    )
    assert (code_of(answer), len(answer["errors"])) == ("LIMIT_EXCEEDED", 1)


@pytest.fixture(params=["level", "standard"])
async def wide(request, directory):
    """Asks for a selection below each of 10 containers' space, which holds those 10."""
    large = {"space_id": "s", "container_metadata": {"topic": "é" * 500}}
    await directory.ingest(*(event(container_id=str(number), **large) for number in range(10)))
    asking = Directory(directory.services, executor=request.param)
    return lambda below: asking.answer("{ containers { nodes { space { containers { " + below + " } } } } }")


@pytest.mark.parametrize(
    "selection", ["nodes { metadata }", "nodes { " + "long" * 250 + ": kind }"], ids=["values", "keys"]
)
async def test_an_answer_s_size_is_limited(wide, monkeypatch, selection):
    size = len(meter.encode(await wide(selection)))
    monkeypatch.setattr(meter, "MAX_BYTES", size)
    assert "errors" not in await wide(selection)
    monkeypatch.setattr(meter, "MAX_BYTES", size - 500)
    assert code_of(await wide(selection)) == "LIMIT_EXCEEDED"


@pytest.mark.parametrize(("item", "allowed"), [("nodes { kind }", 2), ("edges { cursor }", 12)])
async def test_objects_that_aliases_repeat_count(wide, monkeypatch, item, allowed):
    monkeypatch.setattr(meter, "MAX_OBJECTS", 250)
    assert "errors" not in await wide(" ".join(f"a{n}: {item}" for n in range(allowed)))
    assert code_of(await wide(" ".join(f"a{n}: {item}" for n in range(allowed + 1)))) == "LIMIT_EXCEEDED"


async def test_reading_stops_soon_after_the_answer_is_known_to_be_too_large(directory, monkeypatch):
    await directory.ingest(*(event(container_id=str(n), container_metadata={"a": "x" * 1000}) for n in range(50)))
    monkeypatch.setattr(session, "_MOST_BYTES_AT_ONCE", 16 * 1024)
    monkeypatch.setattr(meter, "MAX_BYTES", 10_000)
    with directory.statements() as seen:
        assert code_of(await directory.answer("{ containers(first: 50) { nodes { metadata } } }")) == "LIMIT_EXCEEDED"
    assert 5 < len(seen) < 25


@pytest.mark.parametrize("quote", ['"', '"""'])
async def test_words_in_a_long_string_are_not_tokens(directory, quote):
    assert await directory.one(f"{{ search(text: {quote}{'a ' * 120_000}{quote}) {{ matchedName }} }}") == []
