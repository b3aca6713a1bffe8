from tests.support.events import event

SUGGESTIONS = """{ mergeSuggestions { totalCount
  nodes { id confidence reasons people { id identities { nodes { senderId } } } } } }"""


async def suggested(directory):
    page = await directory.one(SUGGESTIONS)
    assert page["totalCount"] == len(page["nodes"])

    def senders(person):
        return "+".join(sorted(identity["senderId"] for identity in person["identities"]["nodes"]))

    return {" ".join(sorted(map(senders, node["people"]))): node for node in page["nodes"]}


async def test_likeliest_first_with_reasons_and_nothing_merges(directory):
    await directory.ingest(
        event(sender_id="a1", sender_email="Ada@example.com", sender_name="Ada Lovelace"),
        event(sender_id="ada@example.com", platform="email", sender_name="Lovelace, Ada"),
        event(sender_id="b1", sender_phone="+1 202 555 0123"),
        event(sender_id="b2", sender_phone="12025550123"),
        event(sender_id="c1", sender_name="Élodie Marchand"),
        event(sender_id="c2", sender_name="elodie marchand"),
        event(sender_id="d1", sender_name="Katherine Johnson"),
        event(sender_id="d2", sender_name="Katharine Johnson"),
        event(sender_id="e1", sender_name="Kate Johnson"),
        event(sender_id="bot", sender_email="ada@example.com", sender_is_bot=True),
    )
    found = await suggested(directory)
    assert [(pair, node["reasons"]) for pair, node in found.items()] == [
        ("a1 ada@example.com", ["same e-mail address", "same name"]),
        ("b1 b2", ["same phone number"]),
        ("c1 c2", ["same name"]),
        ("d1 d2", ["close name"]),
    ]
    assert found["c1 c2"]["confidence"] < 0.4 < 0.8 < found["a1 ada@example.com"]["confidence"]
    assert await directory.one("{ people { totalCount } }") == {"totalCount": 10}


async def test_a_value_that_more_than_five_share_or_that_is_blocked_suggests_nothing(directory):
    await directory.ingest(*(event(sender_id=str(n), sender_email="info@example.com") for n in range(5)))
    assert len(await suggested(directory)) == 10
    await directory.ingest(event(sender_id="sixth", sender_email="info@example.com"))
    assert await suggested(directory) == {}
    await directory.ingest(event(sender_id="0", sender_email="own@example.com"))
    assert len(await suggested(directory)) == 10
    await directory.do("blockValue", value="INFO@example.com")
    assert await suggested(directory) == {}
    assert await directory.nodes("{ blockedValues { nodes { value } } }") == [{"value": "INFO@example.com"}]
    await directory.do("unblockValue", value="info@example.com")
    assert len(await suggested(directory)) == 10


async def test_accepting_and_dismissing_follow_the_people(directory):
    await directory.ingest(*(event(sender_id=who, sender_name="Ada Lovelace") for who in "abbc"))
    merge = await directory.do(
        "acceptSuggestion", "merge { id into { id } }", suggestion=(await suggested(directory))["a b"]["id"]
    )
    assert merge["into"]["id"] == await directory.person_id("b")
    [(pair, remaining)] = (await suggested(directory)).items()
    assert pair == "a+b c"
    await directory.do("dismissSuggestion", suggestion=remaining["id"])
    await directory.ingest(*(event(sender_id=who, sender_email="ada@example.com") for who in "abc"))
    assert await suggested(directory) == {}
    await directory.do("undoMerge", merge=merge["id"])
    assert "a b" in await suggested(directory)
