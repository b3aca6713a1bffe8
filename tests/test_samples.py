"""Public exports, which are not part of the repository."""

import pytest

from tests.support import SAMPLES, figures, import_path, needs_samples

pytestmark = needs_samples

EXPECTED = {
    "slack-export/future-of-coding.zip": {"containers": 39, "messages": 11_308, "senders": 522, "threads": 1_068}
    | {"joins": 456, "renames": 18},
    "slack-export/mostly-bots.zip": {"containers": 2, "messages": 147, "senders": 7, "joins": 8},
    "slack-export/slackdump-folder": {"containers": 1, "messages": 14, "senders": 3, "threads": 3},
    "slack-export/slackdump-listings-only": {"containers": 12, "messages": 0},
}


@pytest.mark.parametrize("sample", EXPECTED)
async def test_a_sample_gives_its_figures_and_again_changes_nothing(directory, sample):
    first = await import_path(directory, SAMPLES / sample)
    assert first.refusals == []
    found = await figures(directory)
    assert {name: found[name] for name in EXPECTED[sample]} == EXPECTED[sample]
    before = await directory.tables()
    assert (await import_path(directory, SAMPLES / sample)).accepted == 0
    assert await directory.tables() == before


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
