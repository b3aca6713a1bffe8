import json
import unicodedata
import zipfile

import pytest

from tests.support.exports import slack_files, zipped
from tests.support.imports import figures, import_path

CHANNEL = """{ container(platform: "slack", containerId: "C1") { name messageCount space { spaceId name }
  nameHistory { nodes { name } } threads { nodes { threadId name messageCount } }
  participants { nodes { state person { name isBot } } } } }"""


class UnflaggedName(zipfile.ZipInfo):
    """As Slack writes names: UTF-8, without the flag that says so."""

    def _encodeFilenameFlags(self):
        return self.filename.encode(), 0


def unpacked(folder, files):
    for path, content in files.items():
        (folder / "Acme" / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / "Acme" / path).write_text(json.dumps(content), encoding="utf-16")
    return folder / "Acme"


def from_a_mac(folder, files):
    wrapped = {"Export/" + unicodedata.normalize("NFD", path): content for path, content in files.items()}
    return zipped(folder, wrapped | {"__MACOSX/Export/._channels.json": b"\0\5", "__MACOSX/channels.json": b"\0"})


@pytest.mark.parametrize("pack", [zipped, unpacked, from_a_mac, lambda *given: zipped(*given, entry=UnflaggedName)])
async def test_an_export_however_it_is_packed(directory, tmp_path, pack):
    assert (await import_path(directory, pack(tmp_path, slack_files()))).refusals == []
    channel = await directory.one(CHANNEL)
    assert (channel["name"], channel["messageCount"]) == ("café", 5)
    assert channel["space"] == {"spaceId": "T1", "name": "Acme"}
    assert [record["name"] for record in channel["nameHistory"]["nodes"]] == ["tea", "zz", "café"]
    assert channel["threads"]["nodes"] == [
        {"threadId": "1600000004.000100", "name": None, "messageCount": 1},
        {"threadId": "1600000002.000100", "name": None, "messageCount": 2},
    ]
    people = [tuple(node["person"].values()) for node in channel["participants"]["nodes"]]
    assert people == [("Ada", False), ("deploy", True), ("Out", False), ("lurker", False)]
    assert await figures(directory) == {
        "containers": 3,
        "messages": 6,
        "senders": 3,
        "threads": 2,
        "joins": 1,
        "renames": 2,
    }


async def test_a_later_export_renames_whichever_is_imported_first(directory, tmp_path):
    later = slack_files()
    later["channels.json"][0]["name"] = "bar"
    later["bar/2020-09-13.json"] = later.pop("café/2020-09-13.json")
    later["D1/2021-01-01.json"] = [{"ts": "1610000000.000100", "user": "U1"}]
    await import_path(directory, zipped(tmp_path, later, "later.zip"), space_name="Acme Inc")
    await import_path(directory, zipped(tmp_path, slack_files()))
    channel = await directory.one(CHANNEL)
    assert (channel["name"], channel["messageCount"], channel["space"]["name"]) == ("bar", 5, "Acme Inc")


async def test_where_the_workspace_id_comes_from(directory, tmp_path):
    files = slack_files()
    del files["users.json"]
    await import_path(directory, zipped(tmp_path, files), space_id="unused")
    del files["D1/2020-09-13.json"]
    [refusal] = (await import_path(directory, zipped(tmp_path, files))).refusals
    assert "--space-id" in refusal.cause
    await import_path(directory, zipped(tmp_path, files), space_id="T5", account_id="other")
    assert {space["spaceId"] for space in await directory.nodes("{ spaces { nodes { spaceId } } }")} == {"T1", "T5"}


async def test_enterprise_grid(directory, tmp_path):
    files = {"org_users.json": [{"id": "W1", "team_id": "T1", "name": "ada", "teams": ["T1"]}]}
    files["dms.json"] = [{"id": "D1", "created": 1_600_000_060}]
    for number, name in ((1, "Sales"), (2, "Labs")):
        files[f"teams/{name}/channels.json"] = [{"id": f"C{number}", "name": "general"}]
        files[f"teams/{name}/general/2020-09-13.json"] = [{"ts": "1600000001.1", "user": "W1", "team": f"T{number}"}]
    assert (await import_path(directory, zipped(tmp_path, files))).refusals == []
    spaces = await directory.nodes("{ spaces { nodes { spaceId name messageCount } } }")
    assert sorted(tuple(space.values()) for space in spaces) == [("T1", "Sales", 1), ("T2", "Labs", 1)]
    assert await directory.one('{ identity(ref: {platform: "slack", senderId: "W1", spaceId: "T1"}) { name } }') == {
        "name": "ada"
    }


async def test_what_is_broken_is_named_and_the_rest_is_kept(directory, tmp_path):
    files = slack_files() | {
        "café/2020-09-14.json": b'[\n{"ts": "1600090000.1", "user": "U1"},\n{"user": "U1"},\n{"ts": "16',
        "café/2020-09-15.json": b"[" + b" " * 30_000_000 + b"]",
        "stray/2020-09-15.json": [],
    }
    report = await import_path(directory, zipped(tmp_path, files, "x.zip"))
    assert [(r.file.split("x.zip/")[1], r.line) for r in report.refusals] == [
        ("café/2020-09-14.json", 3),
        ("café/2020-09-14.json", 4),
        ("café/2020-09-15.json", None),
        ("stray/2020-09-15.json", None),
    ]
    assert "1,000 times" in report.refusals[2].cause
    assert (await figures(directory))["messages"] == 7


async def test_a_zip_that_is_cut_short(directory, tmp_path):
    cut = zipped(tmp_path, slack_files())
    cut.write_bytes(cut.read_bytes()[:-100])
    assert "cut short" in (await import_path(directory, cut)).refusals[0].cause


async def test_the_last_name_that_is_given_stands(directory, tmp_path):
    for name in ("Acme Ltd", "Acme Inc", "Acme Ltd"):
        await import_path(directory, zipped(tmp_path, slack_files()), space_name=name)
        assert await directory.nodes("{ spaces { nodes { name } } }") == [{"name": name}]
    assert (await import_path(directory, zipped(tmp_path, slack_files()), space_name=name)).accepted == 0
