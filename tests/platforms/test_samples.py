"""Public exports, which are not part of the repository."""

from collections import Counter

import pytest

from tests.support.directory import IMPORT_TABLES, open_directory
from tests.support.imports import figures, import_path
from tests.support.paths import SAMPLES, needs_samples
from tests.support.payloads import SECRETS, to_slack, to_telegram
from tests.support.processes import Server, cli

pytestmark = [needs_samples, pytest.mark.slow]

EXPECTED = {
    "slack-export/future-of-coding.zip": {"containers": 39, "messages": 11_308, "senders": 522, "threads": 1_068}
    | {"joins": 456, "renames": 18},
    "slack-export/mostly-bots.zip": {"containers": 2, "messages": 147, "senders": 7, "joins": 8},
    "slack-export/slackdump-folder": {"containers": 1, "messages": 14, "senders": 3, "threads": 3},
    "slack-export/slackdump-listings-only": {"containers": 12, "messages": 0},
    "telegram-export/chat-history-manager/telegram_2020-01": {"containers": 4, "messages": 42},
    "telegram-export/chat-history-manager/telegram_2025-12": {"containers": 2, "messages": 4},
    "telegram-export/tg-parser/supergroup_with_topics.json": {"messages": 4, "threads": 2},
    "telegram-export/chat-analytics": {"messages": 6, "senders": 2},
    "discord-export/chat-analytics": {"containers": 3, "messages": 9},
    "discord-export/stoat-ferry": {"messages": 13},
    "mbox/patchwork/base-out-of-order.mbox": {"messages": 3, "containers": 1},
    "mbox/patchwork/revision-basic.mbox": {"messages": 6, "containers": 2},
    "mbox/perceval/pipermail/pipermail_2015_november.mbox": {"messages": 4, "senders": 2},
}


@pytest.mark.parametrize("sample", EXPECTED)
async def test_a_sample_gives_its_figures_and_again_changes_nothing(directory, sample):
    first = await import_path(directory, SAMPLES / sample)
    assert first.refusals == []
    found = await figures(directory)
    assert {name: found[name] for name in EXPECTED[sample]} == EXPECTED[sample]
    before = await directory.tables(less=IMPORT_TABLES)
    assert (await import_path(directory, SAMPLES / sample)).accepted == 0
    assert await directory.tables(less=IMPORT_TABLES) == before


async def test_future_of_coding_has_one_channel_with_three_names(directory):
    await import_path(directory, SAMPLES / "slack-export/future-of-coding.zip")
    [space] = await directory.nodes(
        "{ spaces { nodes { spaceId containers(first: 100) { nodes { name nameHistory { nodes { name } } } } } } }"
    )
    histories = {c["name"]: [n["name"] for n in c["nameHistory"]["nodes"]] for c in space["containers"]["nodes"]}
    assert (space["spaceId"], histories["in-new-york"]) == ("T5TCAFTA9", ["nyc", "in-nyc", "in-new-york"])


async def test_kinds_of_slack_conversation(directory):
    await import_path(directory, SAMPLES / "slack-export/slackdump-listings-only")
    kinds = [node["kind"] for node in await directory.nodes("{ containers { nodes { kind } } }")]
    assert sorted(kinds) == ["CHANNEL"] * 2 + ["DM"] * 8 + ["GROUP"] * 2


@pytest.mark.parametrize("folder", ["telegram-export", "discord-export", "mbox"])
async def test_every_other_export_is_read_without_a_refusal(directory, folder):
    report = await import_path(directory, SAMPLES / folder)
    assert report.accepted and report.refusals == []


def test_every_webhook_sample_is_accepted(tmp_path, location):
    with Server(tmp_path, db=location, **SECRETS) as server:
        for folder, post in (("slack-events/mercury-slack-web", to_slack), ("telegram-updates/nutgram", to_telegram)):
            answers = [post(server, file.read_bytes(), account=file.stem) for file in (SAMPLES / folder).iterdir()]
            assert {answer.status_code for answer in answers} == {200}
            assert sum(answer.json()["accepted"] for answer in answers) > 15
        assert server.log == ""


def test_a_former_name_resolves_to_the_channel(location):
    cli("import", SAMPLES / "slack-export/future-of-coding.zip", db=location)
    assert cli("resolve", "#nyc", db=location).stdout.split()[1] == "in-new-york"


CHATS = """{ containers(first: 100) { nodes { kind containerId label participants { nodes { name } } } } }"""
PEOPLE = """query($after: String) { identities(first: 100, after: $after) { pageInfo { hasNextPage endCursor } nodes {
  platform senderId handle isActive person { id addresses { senderId containerId target { ... on Container {
    kind participants { nodes { person { id isBot } } } } } } } } } }"""
REACH = """query($to: String!) { reach(to: $to) {
  problem address { senderId } candidates { node { id } } } }"""
EXPORTS = ["slack-export/*", "discord-export/*", "telegram-export/*/*", "mbox/*"]


@pytest.mark.parametrize("pattern", EXPORTS)
async def test_every_export_makes_an_address_book(tmp_path, pattern):
    for number, export in enumerate(sorted(SAMPLES.glob(pattern))):
        async with open_directory(tmp_path / f"{number}.db") as directory:
            await import_path(directory, export)
            for chat in await directory.nodes(CHATS):
                is_named = chat["kind"] != "CHANNEL" and any(each["name"] for each in chat["participants"]["nodes"])
                assert not chat["label"].startswith("mpdm-") and not (is_named and chat["label"] == chat["containerId"])
            page, everyone = {"pageInfo": {"hasNextPage": True, "endCursor": None}}, []
            while page["pageInfo"]["hasNextPage"]:
                page = await directory.one(PEOPLE, after=page["pageInfo"]["endCursor"])
                everyone += page["nodes"]
            own = {
                each["person"]["id"]
                for a in await directory.one("{ accounts { selves { person { id } } } }")
                for each in a["selves"]
            }
            handles = Counter((each["handle"] or "").lower() for each in everyone)
            for identity in everyone:
                person = identity["person"]
                for address in filter(lambda each: each["target"], person["addresses"]):
                    humans = {
                        each["person"]["id"]
                        for each in address["target"]["participants"]["nodes"]
                        if not each["person"]["isBot"]
                    }
                    is_named_for_them = (
                        identity["platform"] == "telegram" and address["containerId"] == identity["senderId"]
                    )
                    assert is_named_for_them if identity["platform"] == "telegram" else humans - own <= {person["id"]}
                if identity["handle"] and handles[identity["handle"].lower()] == 1:
                    found = await directory.one(REACH, to="@" + identity["handle"])
                    assert found["candidates"][0]["node"]["id"] == person["id"]
                    assert found["problem"] == (None if person["addresses"] else "NOT_REACHABLE")
                    assert person["addresses"] or identity["platform"] == "telegram" or not identity["isActive"]
