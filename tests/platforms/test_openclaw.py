"""OpenClaw's identity links."""

import json

from tests.support.events import event, json_lines
from tests.support.processes import cli


def test_openclaw_links_in_and_out(location, save):
    events = [event(sender_id="42"), event(platform="whatsapp", sender_id="155501234@s.whatsapp.net")]
    cli("import", "-", stdin=json_lines(events).encode(), db=location)
    config = save(b'// mine\n{session: {identityLinks: {ada: ["telegram:42", "whatsapp:+155501234", "discord:7",]}}}')
    done = cli("people", "import-links", config, db=location, status=1)
    assert done.stdout == "Made 1 merge.\n" and "discord:7 has not been seen" in done.stderr
    exported = cli("people", "export-links", db=location).stdout
    assert json.loads(exported) == {"identityLinks": {"ada": ["telegram:42", "whatsapp:155501234"]}}
    assert cli("people", "import-links", save(exported.encode("utf-16")), db=location).stdout == "Made 0 merges.\n"
