"""OpenClaw's identity links."""

import json

from tests.support.events import event, json_lines
from tests.support.processes import cli
from whoswhere.model.viewer import COMMAND_LINE
from whoswhere.workflows.identity_links import export_links, import_links


def test_openclaw_links_in_and_out(location, save):
    events = [event(sender_id="42"), event(platform="whatsapp", sender_id="155501234@s.whatsapp.net")]
    cli("import", "-", stdin=json_lines(events).encode(), db=location)
    config = save(b'// mine\n{session: {identityLinks: {ada: ["telegram:42", "whatsapp:+155501234", "discord:7",]}}}')
    done = cli("people", "import-links", config, db=location, status=1)
    assert done.stdout == "Made 1 merge.\n" and "discord:7 has not been seen" in done.stderr
    exported = cli("people", "export-links", db=location).stdout
    links = {"identityLinks": {"ada": ["telegram:42", "whatsapp:+155501234"]}}
    assert json.loads(exported) == {"session": links, **links}
    assert cli("people", "import-links", save(exported.encode("utf-16")), db=location).stdout == "Made 0 merges.\n"


async def test_every_spelling_that_openclaw_matches_is_taken_and_its_names_come_back(directory):
    slack = {"platform": "slack", "space_id": "T1"}
    await directory.ingest(
        *(event(sender_id=user, sender_name="Kim") for user in ("1", "2", "3", "4", "5")),
        *(event(**slack, sender_id=user) for user in ("UA", "UB")),
        event(platform="discord", sender_id="3"),
    )
    await directory.merge("4", "5")
    given = {"kim": ["telegram:1", " ua "], "bo": ["2", "Slack:ub"], "cy": ["telegram:3", "3"]}
    linked = await import_links(directory.db, COMMAND_LINE, given)
    assert linked.problems == ["cy: 3 could be discord:3 or telegram:3: write one of those."]
    assert await directory.identity("1", "person { profile { displayName } }") == {
        "person": {"profile": {"displayName": None}}
    }
    assert await export_links(directory.db) == {
        "kim": ["slack:UA", "telegram:1"],
        "bo": ["slack:UB", "telegram:2"],
        "cy": ["telegram:3"],
        f"Kim ({await directory.person_id('5')})": ["telegram:4", "telegram:5"],
    }
