import pytest

from resolvers.execution import limits, meter
from tests.support.answers import code_of
from tests.support.events import event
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
