"""What places and people are called, and how they are mentioned and opened."""

import pytest

from tests.support.access import grant
from tests.support.directory import as_person, open_directory
from tests.support.events import T0, event
from whoswhere.model import ids

LABELS = "{ recentTargets { nodes { label } } }"


async def labels(directory):
    return sorted(node["label"] for node in await directory.nodes(LABELS))


def member(name, **fields):
    return event(platform="slack", sender_id=f"U{name}", sender_name=name, **fields)


@pytest.mark.parametrize(
    ("names", "place", "label"),
    [
        (["Kim"], {"container_kind": "dm"}, "Kim"),
        (["Kim", "Bo"], {"container_kind": "dm", "container_name": "c1"}, "Bo and Kim"),
        (["Kim", "Bo", "Al"], {"container_name": "mpdm-kim--bo--al-1"}, "Al, Bo and Kim"),
        (["Kim", "Bo", "Al", "Cy", "Di"], {}, "Al, Bo and 3 others"),
        ([f"N{number:02}" for number in reversed(range(30))], {}, "N00, N01 and 28 others"),
        ([], {"container_name": "mpdm-kim--bo-1"}, "kim and bo"),
        (["Kim"], {"container_kind": "channel"}, "c1"),
    ],
)
async def test_a_chat_with_no_name_is_called_after_the_others_in_it(directory, names, place, label):
    await directory.ingest(*(member(name, **place) for name in names), member("Us", **place, sender_is_self=True))
    assert await labels(directory) == [label]


async def test_a_thread_is_called_by_its_first_words_or_else_its_starter_and_date(location):
    thread = {"container_name": "ops", "thread_id": "t"}
    events = [member("Bo", **thread, content="Later"), member("Kim", **thread, content="The  dome " * 9, timestamp=T0)]
    for keep_messages, label in ((False, "Kim, 14 Nov 2023"), (True, "The dome " * 6 + "The…")):
        async with open_directory(location, keep_messages=keep_messages) as directory:
            await directory.ingest(*events)
            assert await labels(directory) == [label, "ops"]


async def test_a_person_s_label_falls_back_to_a_handle_and_then_an_id(directory):
    await directory.ingest(
        event(sender_id="1"), event(sender_id="2", sender_handle="bo"), member("Kim", sender_handle="k")
    )
    assert [node["label"] for node in await directory.nodes("{ people { nodes { label } } }")] == ["Kim", "bo", "1"]


@pytest.mark.parametrize(
    ("platform", "sender", "mention", "url"),
    [
        ("slack", "U1", "<@U1>", "slack://user?team=T1&id=U1"),
        ("slack", "U1> <!channel", None, None),
        ("discord", "7", "<@7>", "https://discord.com/users/7"),
        ("telegram", "7", '<a href="tg://user?id=7">&lt;b&gt;Kim</a>', "tg://user?id=7"),
        ("whatsapp", "15550100@c.us", "@15550100", "https://wa.me/15550100"),
        (
            "matrix",
            '@k"m:x.org',
            '<a href="https://matrix.to/#/@k%22m:x.org">&lt;b&gt;Kim</a>',
            "https://matrix.to/#/@k%22m:x.org",
        ),
        ("email", "k?cc=b@x.org", None, "mailto:k%3Fcc%3Db@x.org"),
        ("web", "7", None, None),
    ],
)
async def test_an_identity_s_mention_and_link(directory, platform, sender, mention, url):
    await directory.ingest(event(platform=platform, space_id="T1", sender_id=sender, sender_name="<b>Kim"))
    assert await directory.nodes("{ identities { nodes { mention url } } }") == [{"mention": mention, "url": url}]


async def test_a_username_that_has_changed_hands_is_not_used_in_a_mention(directory):
    await directory.ingest(event(sender_id="1", sender_handle="kim"))
    assert await directory.identity("1", "mention") == {"mention": "@kim"}
    await directory.ingest(event(sender_id="2", sender_handle="Kim"))
    assert "id=1" in (await directory.identity("1", "mention"))["mention"]


@pytest.mark.parametrize(
    ("platform", "space", "container", "thread", "mention", "url"),
    [
        ("slack", "T1", "C1", "17.01", "<#C1>", "https://slack.com/archives/C1/p1701"),
        ("discord", "1", "2", "3", "<#3>", "https://discord.com/channels/1/3"),
        ("discord", "1", "2", "../3", None, None),
        ("telegram", None, "-1000000000077", "5", None, "https://t.me/c/77/5"),
        ("telegram", None, "-77", "5", None, None),
        ("matrix", None, "!r:x.org", "$e", None, "https://matrix.to/#/!r:x.org/$e"),
    ],
)
async def test_a_thread_s_mention_and_link(directory, platform, space, container, thread, mention, url):
    place = {"space_id": space, "container_id": container, "container_kind": "channel", "thread_id": thread}
    await directory.ingest(event(platform=platform, **place))
    [found] = await directory.nodes("{ containers { nodes { threads { nodes { url address { mention } } } } } }")
    assert found["threads"]["nodes"] == [{"url": url, "address": {"mention": mention}}]


async def test_a_container_that_is_seen_only_in_outline_has_no_label_topic_or_alias(directory):
    container, thread = (ids.target_node("telegram", "default", "c1", each) for each in ("", "t"))
    await directory.ingest(event(container_id="c2"), event(sender_id="bob", container_id="c2", sender_name="Bo"))
    await directory.ingest(event(sender_id="bob", thread_id="t", container_topic="Pay", container_is_private=True))
    await directory.do("setAliases", node=container, aliases=["hr"])
    await grant(directory, "READER", "ada", thread)
    query = f'{{ node(id: "{thread}") {{ ... on Thread {{ container {{ label topic isPrivate aliases }} }} }} }}'
    seen = [(await each.one(query))["container"] for each in (directory, await as_person(directory, "ada"))]
    assert [list(each.values()) for each in seen] == [["Bo", "Pay", True, ["hr"]], ["c1", None, None, []]]
