from decimal import Decimal

import pytest

from tests.support.answers import code_of
from tests.support.events import T0, event
from whoswhere.model import times
from whoswhere.model.errors import Invalid
from whoswhere.platforms.validation import parse_event

INGEST = """mutation($events: [EventInput!]!) {
  ingestEvents(events: $events) { accepted duplicates rejected userErrors { code field message } } }"""


@pytest.mark.parametrize(
    "given",
    [
        "2023-11-14T22:13:20Z",
        "2023-11-14t23:13:20+01:00",
        "2023-11-14 22:13:20.000999z",
        1_700_000_000,
        1_700_000_000.0,
        " 1700000000.000200 ",
        Decimal("1.7E+9"),
        T0,
        str(T0),
        T0 * 1000,
    ],
)
def test_spellings_of_one_time(given):
    assert parse_event(event(timestamp=given)).timestamp == T0


@pytest.mark.parametrize(
    ("fields", "field", "cause"),
    [
        ({"timestamp": "2023-11-14T22:13:20"}, "timestamp", "no offset"),
        ({"timestamp": "14/11/2023"}, "timestamp", "not a time"),
        ({"timestamp": True}, "timestamp", "not a time"),
        ({"timestamp": -5}, "timestamp", "1970"),
        ({"timestamp": float("nan")}, "timestamp", "1970"),
        ({"timestamp": times.now() + 2 * times.DAY}, "timestamp", "more than a day ahead"),
        ({"event_id": " "}, "eventId", "missing"),
        ({"platform": None}, "platform", "missing"),
        ({"container_id": None}, "containerId", "missing"),
        ({"container_id": None, "kind": "observation", "thread_id": "t"}, "containerId", "missing"),
        ({"container_kind": None}, "containerKind", "missing"),
        ({"container_kind": "room"}, "containerKind", "one of dm, group"),
        ({"container_id": "x" * 513}, "containerId", "512"),
        ({"sender_id": "a\0"}, "senderId", "NUL"),
        ({"sender_id": "a\ud800"}, "senderId", "surrogate"),
        ({"sender_id": Decimal("1.2345E+17")}, "senderId", "digits may be lost"),
        ({"sender_name": ["Ada"]}, "senderName", "must be text"),
        ({"space_metadata": {"a": "é" * 9000}}, "spaceMetadata", "16 KB"),
    ],
)
def test_a_bad_event_is_refused_with_its_field_and_cause(fields, field, cause):
    with pytest.raises(Invalid, match=cause) as refusal:
        parse_event(event(**fields))
    assert refusal.value.field == (field,)


def test_either_case_of_key_any_case_of_word_and_numbers_as_ids():
    parsed = parse_event(
        {"eventId": 2**70, "timestamp": T0, "platform": "Slack", "kind": "JOIN", "extra": 1}
        | {"containerId": "C", "container_kind": "Dm", "threadId": Decimal("1452837318.000200")}
    )
    assert (parsed.event_id, parsed.thread_id) == ("1180591620717411303424", "1452837318.000200")
    assert (parsed.platform, parsed.kind, parsed.container_kind) == ("slack", "join", "dm")


def test_text_is_cleaned_and_cut_but_not_refused():
    parsed = parse_event(
        event(sender_name="A\0d\udc00a", container_name="x" * 2000, content="é" * 40_000, space_metadata={"k\0": "v\0"})
    )
    assert (parsed.sender_name, len(parsed.container_name), len(parsed.content)) == ("Ada", 1000, 32_768)
    assert parsed.space_metadata == '{"k":"v"}'


@pytest.mark.parametrize("blank", ["", "  ", "\t", "\u00a0"])
def test_a_blank_states_nothing(blank):
    parsed = parse_event(event(thread_id=blank, sender_name=blank, container_name=" a "))
    assert (parsed.thread_id, parsed.sender_name, parsed.container_name) == (None, None, " a ")


def test_a_url_that_carries_a_token_is_not_kept():
    assert parse_event(event(avatar_url="https://files.example/a.png?t=xoxe-1")).avatar_url is None


async def test_a_bad_event_is_refused_alone(directory):
    good = {"eventId": "1", "timestamp": T0, "platform": "x", "containerId": "c", "containerKind": "DM"}
    stored = await directory.one(INGEST, events=[good, good | {"timestamp": "noon"}, good])
    assert (stored["accepted"], stored["duplicates"], stored["rejected"]) == (1, 1, 1)
    assert stored["userErrors"][0]["field"] == ["events", "1", "timestamp"]
    assert code_of(await directory.answer(INGEST, events=[good] * 1001)) == "LIMIT_EXCEEDED"


async def test_who_counts_as_one_sender(directory):
    await directory.ingest(
        *(event(platform="slack", space_id=space, sender_id="U1") for space in ("T1", "T2")),
        *(event(platform="discord", space_id=space, sender_id="9") for space in ("G1", "G2")),
        *(event(platform="email", sender_id=address) for address in ("Ada@Example.com", "ada@example.com")),
        *(event(sender_id=nobody) for nobody in (None, "Unknown", "[object Object]", "NaN")),
    )
    found = await directory.nodes("{ identities { nodes { platform spaceId messageCount anonymousId } } }")
    assert [list(identity.values())[:3] for identity in found] == [
        ["email", None, 2],
        ["discord", None, 2],
        ["slack", "T2", 1],
        ["slack", "T1", 1],
    ]
    assert found[0]["anonymousId"] == "anon_email_ada_example_com"
    assert found[3]["anonymousId"] == "anon_slack_U1" != found[2]["anonymousId"]
    assert await directory.identity("slack:U1") is None, "two workspaces have that id"
    assert await directory.one('{ identity(ref: {platform: "Discord", senderId: "9", spaceId: "G7"}) { id } }')
    assert await directory.one('{ container(platform: "telegram", containerId: "c1") { messageCount } }') == {
        "messageCount": 4
    }


async def test_anonymous_ids_differ_in_more_than_letter_case_and_never_change(directory):
    await directory.ingest(event(sender_id="a.b"))
    await directory.ingest(*(event(sender_id=sender) for sender in ("A_B", "a/b", "a.b")))
    names = [(await directory.identity(who, "anonymousId"))["anonymousId"] for who in ("a.b", "A_B", "a/b")]
    assert names[0] == "anon_telegram_a_b"
    assert len({name.lower() for name in names}) == 3


async def test_ids_and_names_at_their_limits_are_stored(directory):
    def wide(length, start):
        return "".join(chr(0x20000 + (start + n * 7919) % 40_000) for n in range(length))

    fields = {
        f"{what}_id": wide(512, n) for n, what in enumerate(("account", "space", "container", "thread", "sender"))
    }
    fields |= {f"{what}_name": wide(1000, 9) for what in ("space", "container", "thread", "sender")}
    await directory.ingest(event(platform="slack", **fields))
    names = await directory.nodes("{ recentTargets { nodes { name } } }")
    assert names == [{"name": wide(1000, 9)}] * 2


async def test_the_content_of_a_message_is_not_stored(directory):
    await directory.ingest(event(content="private words"))
    assert "private" not in str(await directory.tables())
