import json

import pytest

from tests.support.directory import as_person
from tests.support.events import T0, event, json_lines
from tests.support.processes import cli
from whoswhere.lookup import search

SEARCH = "query($text: String!, $f: PlaceFilter) { search(text: $text, filter: $f) { matchedName } }"
RESOLVE = """query($text: String!, $f: PlaceFilter) { resolve(text: $text, filter: $f) { candidates { matchedName }
  match { ... on Container { containerId } ... on Thread { threadId } ... on Person { name } } } }"""

# Least recently active first. A pair is a former name and the current one.
NAMES = [
    *(
        "ops",
        "Ops team",
        "dev-ops",
        ("ops", "platform"),
        ("ops room", "war room"),
        "stops",
        "opsy",
        "Café Zoë",
        "cafeteria",
    ),
    *("İstanbul", "ılık", "Straße", "東京オフィス", "がっこう", "かっこ", "🎉 party", "go🎉", "100% done", "100 done"),
    *('say "hi"', "it's", "a_b", "axb", "a*", "x" * 60 + "one", "x" * 60 + "two"),
]
CASES = {
    "ops": ["ops", "ops", "opsy", "Ops team", "ops room", "dev-ops"],
    "op": ["opsy", "Ops team", "ops", "ops room", "ops", "dev-ops"],
    "p": ["🎉 party", "platform"],
    "DEV OPS": ["dev-ops"],
    "cafe": ["cafeteria", "Café Zoë"],
    "ZOE\u0308": ["Café Zoë"],
    "istanbul": ["İstanbul"],
    "ILIK": ["ılık"],
    "strasse": ["Straße"],
    "京": ["東京オフィス"],
    "ｵﾌｨｽ": ["東京オフィス"],
    "がっ": ["がっこう"],
    "🎉": ["🎉 party", "go🎉"],
    "%": ["100% done"],
    '"hi': ['say "hi"'],
    "'": ["it's"],
    "a_b": ["a_b"],
    "a*": ["a*"],
    "ops OR dev": [],
    "x" * 60 + "t": ["x" * 60 + "two"],
    " ": [],
    "\0\ud800": [],
}


@pytest.mark.parametrize("many", [1, 2000], ids=["going down the list", "sorting the matches"])
async def test_the_same_names_in_the_same_order_on_either_database(directory, monkeypatch, many):
    monkeypatch.setattr(search, "MANY", many)
    for number, names in enumerate(NAMES):
        for name in names if isinstance(names, tuple) else [names]:
            await directory.ingest(event(container_id=str(number), container_name=name))
    assert {text: [hit["matchedName"] for hit in await directory.one(SEARCH, text=text)] for text in CASES} == CASES


async def test_people_are_found_once_by_any_of_their_names(directory):
    async def found(text, **given):
        return [hit["matchedName"] for hit in await directory.one(SEARCH, text=text, f=given)]

    await directory.ingest(event(sender_name="Ada King"), event(platform="web", sender_name="Ada L", space_id="s"))
    await directory.ingest(event(sender_name="Ada Byron", timestamp=T0))
    assert (await found("ada"), await found("byron"), await found("ada", spaceId="s")) == (
        ["Ada L", "Ada King"],
        ["Ada Byron"],
        ["Ada L"],
    )
    await directory.merge("web:ada", "ada")
    await directory.do("updateProfile", person=await directory.person_id("ada"), profile={"displayName": "Countess"})
    assert (len(await found("ada")), await found("count"), await found("count", platform="x")) == (1, ["Countess"], [])


async def test_resolve_never_guesses(directory):
    async def resolved(text, viewer=directory, **given):
        found = await viewer.one(RESOLVE, text=text, f=given)
        return next(iter(found["match"].values())) if found["match"] else len(found["candidates"])

    acme, labs = (
        {"platform": "slack", "space_id": name, "space_name": name, "sender_id": None} for name in ("Acme", "Labs")
    )
    await directory.ingest(
        event(**acme, container_id="A", container_name="alerts"),
        event(**acme, container_id="A", container_name="ops", thread_id="t", thread_name="Outage"),
        event(**labs, container_id="L", container_name="ops"),
        event(**labs, container_id="N", container_name="ada"),
        event(container_id="old", container_name="trip", moved_to_container_id="new"),
        event(container_id="new", container_name="trip"),
        event(container_id="42", container_kind="dm", sender_id="42", sender_name="Ada"),
        event(container_id="irc", container_name="#lobby"),
    )
    expected = {"#ops": 2, "Acme/ops": "A", "labs / #ops": "L", "Acme/ops/outage": "t", "Acm/ops": 0, "#alerts": "A"}
    expected |= {
        "#aler": 1,
        "ada": 2,
        "@ada": "Ada",
        "#ada": "N",
        "trip": "new",
        "telegram:old": "new",
        "#lobby": "irc",
    }
    expected |= {"slack:A/t": "t", "telegram:42": "42", "@telegram:42": "Ada", "slack:none": 0, "": 0, "#": 1}
    assert {text: await resolved(text) for text in expected} == expected
    assert (await resolved("#ops", spaceId="Labs"), await resolved("slack:A", spaceId="Labs")) == ("L", 0)
    ada = await as_person(directory, "42")
    assert [await resolved(ada.viewer.person_id, platform=platform) for platform in ("telegram", "slack")] == ["Ada", 0]
    assert [await resolved(text, ada) for text in ("ada", "#ops", "slack:A", "Acme/ops")] == ["Ada", 0, 0, 0]


async def test_long_names_that_start_alike_are_told_apart(directory):
    names = [f"Weekly status report for the platform team, week {number:03} notes" for number in (*range(120), 1)]
    await directory.ingest(*(event(container_id=str(number), container_name=name) for number, name in enumerate(names)))
    assert await directory.one(SEARCH, text=names[0][:-3]) == [{"matchedName": names[0]}]
    assert [(await directory.one(RESOLVE, text=name))["match"] for name in names[:2]] == [{"containerId": "0"}, None]


def test_the_commands_print_addresses(location):
    cli("import", "-", stdin=json_lines([event(container_name="ops", sender_name="Ophelia")]).encode(), db=location)
    assert cli("resolve", "#ops", db=location).stdout == "telegram:c1  ops\n"
    assert "telegram:ada" in cli("resolve", "op", db=location, status=1).stdout
    assert json.loads(cli("search", "ops", "--json", db=location).stdout)[0]["containerId"] == "c1"
