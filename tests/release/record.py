"""Record a release for test_promises.py: `python -m tests.release.record COMMIT`.

The release's own code is taken from git and driven from outside, so the databases are the ones that it writes.
"""

import gzip
import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support.events import event, ref
from tests.support.paths import FIXTURES, ROOT
from tests.support.postgres import cluster
from tests.support.processes import Server, cli
from tests.support.receivers import webhook_receiver

QUERY = Path(__file__).with_name("everything.graphql").read_text()
SLACK = {"platform": "slack", "space_id": "T1", "container_id": "C1", "container_kind": "channel"}
ADA = {"sender_name": "Ada Lovelace", "sender_email": "ada@example.com", "avatar_url": "https://a.example/ada"}
THREAD = {"thread_id": "1.5", "thread_metadata": {"pinned": True}}
EVENTS = [
    event(**SLACK, **ADA, space_name="Acme", container_name="alerts", kind="join"),
    event(**SLACK, **ADA, **THREAD, space_name="Acme Inc", thread_name="Shutter", content="The dome is stuck"),
    event(**SLACK, **THREAD, container_name="ops", thread_name="Café 東京", sender_id="bob", sender_name="Bob"),
    event(**SLACK, sender_id="bob", sender_name="Robert", content="secret", space_metadata={"plan": "free"}),
    event(**SLACK, sender_id="cy", kind="ban", container_metadata={"topic": "Domes"}),
    event(**ADA, container_id="7", container_kind="dm", sender_id="7"),
    event(container_id="old", sender_id="dee", sender_name="Bob", moved_to_container_id="c1"),
    event(platform="whatsapp", sender_id="12025550100@s.whatsapp.net", sender_name="Robert", account_id="second"),
    event(sender_id="bot", sender_is_bot=True, event_id="report", attachments=[{"name": "night.csv", "bytes": 9}]),
    event(sender_id="gone", sender_name="Zenobia", container_id="gone", container_kind="dm"),
    *(event(sender_id=who, sender_name=name) for who, name in (("eve", "Eve"), ("eve2", "Eve"), ("fay", "Fay"))),
]


def live(server, hook):
    """Use every feature, and give the secrets that a later release must still honour."""

    def person(who):
        return server.one("query($r: IdentityRef!) { identity(ref: $r) { person { id } } }", r=ref(who))["person"]["id"]

    def merge(source, into):
        return server.do("mergePeople", "merge { id }", source=person(source), into=person(into))["merge"]["id"]

    cursor = server.one("{ feedCursor }")
    server.ingest(*EVENTS)
    ops = server.one('{ container(platform: "slack", containerId: "C1") { id } }')["id"]
    server.do("attestOAuth", identity=ref("slack:ada"), issuer="https://id.example", subject="ada")
    standing = merge("7", "slack:ada")
    server.do("undoMerge", merge=merge("fay", "eve"))
    merge("bot", "dee")
    server.do("splitIdentity", identity=ref("bot"))
    server.do("updateProfile", person=person("7"), profile={"displayName": "Countess", "preferences": {"a": [1]}})
    server.do("updateTags", person=person("7"), add=["staff"])
    server.do("erasePerson", person=person("gone"))
    server.do("blockValue", value="office@example.com")
    server.do("dismissSuggestion", suggestion=server.one("{ mergeSuggestions { nodes { id } } }")["nodes"][0]["id"])
    server.do("grantRole", role="ADMIN", tag="staff")
    server.do("grantRole", role="BLOCKED", person=person("fay"), scope=ops)
    server.do("setSenderPolicy", container=ops, policy="REQUEST_APPROVAL")
    for who in ("slack:bob", "slack:stranger"):
        approval = server.do("admitSender", "approval { id }", identity=ref(who), target=ops)["approval"]["id"]
    server.do("decideApproval", approval=approval, approve=False)
    for name in ("Porter", "Scout"):
        server.do("createAgent", input={"name": name, "capabilities": ["doors"], "containers": [ops]})
    server.do("setDestination", agent="Porter", name="Home", to=ops)
    server.do("setRoute", **{"from": "Porter"}, to="Scout", policy="REQUIRES_APPROVAL")
    server.do("deleteMessage", ref={"platform": "slack", "containerId": "C1", "eventId": EVENTS[3]["event_id"]})
    server.do("requestVerification", identity=ref("eve"), method="PHONE", contact="+12025550123")
    return {
        "cursor": cursor,
        "merge": standing,
        "variables": {"ops": ops},
        "code": hook.code,
        "link_code": server.do("createLinkCode", "code", identity=ref("slack:ada"))["code"],
        "token": server.do("createPersonToken", "secret", person=person("7"))["secret"],
    }


def recorded(folder, location):
    with webhook_receiver() as hook, Server(folder, db=location, keep_messages=1, code_webhook_url=hook.url) as server:
        kept = live(server, hook)
        answer = server.answer(QUERY, **kept["variables"])
    assert "errors" not in answer, answer["errors"]
    return kept | {"at": int(1000 * time.time()), "events": EVENTS, "query": QUERY, "data": answer["data"]}


def main(commit):
    with TemporaryDirectory() as name, cluster(durable=False) as postgres:
        folder = Path(name)
        subprocess.run(["tar", "-xC", folder], input=subprocess.check_output(["git", "archive", commit], cwd=ROOT))
        os.chdir(folder)
        os.environ["PYTHONPATH"] = name
        version = max(script.name[:4] for script in folder.glob("whoswhere/db/migrations/*"))
        kept = FIXTURES / f"releases/format-{int(version)}"
        kept.mkdir(parents=True, exist_ok=True)
        (kept / "schema.graphql").write_text(cli("schema").stdout)
        script = Path(__file__).with_name("surface.py")
        (kept / "surface.json").write_bytes(subprocess.check_output([sys.executable, "-P", script]))

        for engine, location in (("sqlite", folder / "identity.db"), ("postgres", postgres.new_location("released"))):
            (kept / f"{engine}.json").write_text(json.dumps(recorded(folder, location), ensure_ascii=False) + "\n")
        (kept / "sqlite.db.gz").write_bytes(gzip.compress((folder / "identity.db").read_bytes(), mtime=0))
        dump = [postgres.server.bin_path / "pg_dump", "--no-owner", "--schema=released"]
        text = subprocess.check_output([*dump, postgres.server.get_uri("directories")], text=True)
        text = re.sub(r"(?m)^(--|\\(un)?restrict ).*\n", "", text)
        (kept / "postgres.sql.gz").write_bytes(gzip.compress(text.encode(), mtime=0))


if __name__ == "__main__":
    main(*sys.argv[1:])
