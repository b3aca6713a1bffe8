"""One user under several ids, and one DM under several spellings."""

import json
import sqlite3
from contextlib import closing

import pytest

from tests.support.directory import open_directory
from tests.support.events import T0, event, ref
from tests.support.imports import senders
from tests.support.paths import FIXTURES
from tests.support.payloads import slack
from whoswhere.model import phones
from whoswhere.workflows import integrity
from whoswhere.workflows.payloads import take_payload

NUMBER, LID = "whatsapp:15550100", "whatsapp:77@lid"


def tied(**fields):
    return event(platform="whatsapp", sender_id="77@lid", sender_other_ids=["15550100@s.whatsapp.net"], **fields)


async def are_one(directory):
    return await directory.person_id(NUMBER) == await directory.person_id(LID)


async def test_the_platform_s_word_merges_once_and_an_undo_lasts(directory):
    await directory.ingest(tied())
    [merge] = (await directory.identity(LID, "person { merges { nodes { id cause } } }"))["person"]["merges"]["nodes"]
    assert await are_one(directory) and merge["cause"] == "PLATFORM"
    await directory.do("undoMerge", merge=merge["id"])
    await directory.ingest(
        tied(), event(platform="whatsapp", sender_id="15550111", sender_other_ids=["77@lid", "15550100"])
    )
    assert not await are_one(directory)


async def test_nor_is_a_split_made_good(directory):
    await directory.ingest(tied())
    await directory.do("splitIdentity", identity=ref(LID))
    await directory.ingest(tied())
    assert not await are_one(directory)


async def test_two_verified_people_are_only_suggested(directory):
    await directory.ingest(*(event(platform="whatsapp", sender_id=each) for each in ("77@lid", "15550100")))
    for who in (NUMBER, LID):
        await directory.attest(who, who)
    await directory.ingest(tied())
    assert not await are_one(directory)
    assert await directory.nodes("{ mergeSuggestions { nodes { reasons } } }") == [
        {"reasons": ["one user, by the platform's word"]}
    ]


async def test_an_old_event_does_not_bring_someone_back_under_their_other_id(directory):
    await directory.ingest(event(platform="whatsapp", sender_id="15550100"))
    await directory.do("erasePerson", person=await directory.person_id(NUMBER))
    await directory.ingest(tied(timestamp=T0))
    assert await senders(directory) == []


async def test_a_slack_id_is_one_user_only_within_an_organisation(directory):
    for second, (organisation, team) in enumerate([("E1", "T1"), ("E1", "T2"), ("E2", "T3"), (None, "T4")]):
        callback = slack(second, channel=f"C{second}") | {
            "authorizations": [{"enterprise_id": organisation, "team_id": team}]
        }
        await take_payload(directory.services.ingestor, "slack", "default", callback)
    assert sorted(node["messageCount"] for node in await directory.nodes("{ people { nodes { messageCount } } }")) == [
        1,
        1,
        2,
    ]


async def test_a_dm_is_one_container_and_has_the_spelling_that_was_last_used(directory):
    spellings = ["15550100@s.whatsapp.net", "whatsapp:+15550100", "15550100:3@s.whatsapp.net", "15550100@c.us"]
    await directory.ingest(
        *(event(platform="whatsapp", container_id=s, container_kind="dm", sender_id=s) for s in spellings)
    )
    query = 'query($c: String!) { container(platform: "whatsapp", containerId: $c) { containerId messageCount } }'
    for spelling in spellings:
        assert await directory.one(query, c=spelling) == {"containerId": spellings[-1], "messageCount": 4}
    assert await senders(directory) == ["15550100"]


async def test_what_the_first_release_stored_under_each_spelling_goes_on_there(tmp_path):
    path, twilio = tmp_path / "identity.db", "whatsapp:+15550100"
    with closing(sqlite3.connect(path)) as db:
        db.executescript((FIXTURES / "format-5.sql").read_text())
        for (table,) in db.execute(
            "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'message_index%'"
        ).fetchall():
            db.execute(f"DELETE FROM {table}")
        db.executescript((FIXTURES / "spellings/format-5.sql").read_text())
    events = [json.loads(line) for line in (FIXTURES / "spellings/format-5.jsonl").read_text().splitlines()]
    async with open_directory(path) as directory:
        assert (await directory.ingest(*events)).accepted == 0
        await directory.ingest(events[0] | {"event_id": "new", "sender_id": twilio, "container_id": "15550100"})
        found = await directory.nodes("{ containers { nodes { messageCount status } } }")
        assert sorted(tuple(node.values()) for node in found) == [(1, "ACTIVE"), (1, "MOVED"), (2, "ACTIVE")]
        people = await directory.nodes("{ people { nodes { messageCount addresses { containerId } } } }")
        assert sorted((node["messageCount"], len(node["addresses"])) for node in people) == [(1, 1), (3, 2)]
        assert await directory.identity("whatsapp:15550199", "senderId")
        for text in ("#launch", "kim@example.com"):
            assert (await directory.one("query($t: String!) { resolve(text: $t) { match { id } } }", t=text))["match"]
        assert await integrity.problems(directory.db) == []


@pytest.mark.parametrize(
    ("one", "other", "are_equal"),
    [
        ("+52 1 33 5550 0100", "+52 33 5550 0100", True),
        ("+54 9 351 555 0100", "+54 351 555 0100", True),
        ("+55 21 99876 0100", "+55 21 9876 0100", True),
        ("+49 (0)30 5550100", "0049 30 5550100", True),
        ("+55 21 93876 0100", "+55 21 3876 0100", False),
    ],
)
def test_phone_numbers(one, other, are_equal):
    assert (phones.comparable(one) == phones.comparable(other)) == are_equal


async def test_a_code_links_two_anonymous_accounts_and_verifies_neither(directory):
    await directory.ingest(event(), event(platform="web"))
    assert (await directory.attempt("createLinkCode", identity=ref("ada")))["userErrors"][0]["code"] == "NOT_VERIFIED"
    code = await directory.do("createLinkCode", "code", identity=ref("ada"), allowUnverified=True)
    await directory.do("redeemLinkCode", identity=ref("web:ada"), code=code)
    assert await directory.nodes("{ people { nodes { persistentId identities { nodes { verification } } } } }") == [
        {"persistentId": None, "identities": {"nodes": [{"verification": "ANONYMOUS"}] * 2}}
    ]


async def test_a_number_that_has_changed_hands_does_not_join_its_two_holders(directory):
    await directory.ingest(tied())
    await directory.ingest(tied() | {"sender_id": "88@lid"})
    assert await directory.person_id("whatsapp:88@lid") != await directory.person_id(LID)
