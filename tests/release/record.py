"""Record a release for test_promises.py: `python -m tests.release.record COMMIT`.

The release's own code is taken from git and driven from outside, so the databases are the ones that it writes. The
first release begins them, as some tables have rows only after an upgrade.
"""

import gzip
import json
import os
import re
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support import exports, payloads
from tests.support.events import as_input, event, json_lines, ref
from tests.support.paths import FIXTURES, ROOT
from tests.support.postgres import cluster
from tests.support.processes import Server, cli
from tests.support.receivers import webhook_receiver
from tests.support.standins.slack import Slack
from tests.support.work import CLAIM

FIRST_RELEASE = "a63b48f"
QUERY, LATER = (Path(__file__).with_name(f"{name}.graphql").read_text() for name in ("everything", "later"))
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


def person_id(server, who):
    return server.one("query($r: IdentityRef!) { identity(ref: $r) { person { id } } }", r=ref(who))["person"]["id"]


def use_the_code_in(folder):
    os.chdir(folder)
    os.environ["PYTHONPATH"] = str(folder)


def live(server, hook):
    """Use every feature of the first release, and give the secrets that a later release must still honour."""

    person = partial(person_id, server)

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


def live_on(server, folder, location):
    """Likewise for all that has come since."""

    def imported(content, name):
        (folder / name).write_bytes(content)
        return json.loads(cli("import", name, "--json", db=location, keep_messages=1).stdout)["import"]

    new = {"container_id": "new", "container_name": "Newer", "container_topic": "Since"}
    server.ingest(
        event(**new, event_id="m", sender_id="gil", sender_other_names=["Gilbert"], sender_other_ids=["gil2"]),
        event(**new, sender_id="hal", reply_to_event_id="m", attachments=[{"name": "a.pdf", "bytes": 9}]),
        event(**new, sender_id="hal", kind="reaction", reply_to_event_id="m", emoji="tada"),
    )
    chat = server.one('{ container(platform: "telegram", containerId: "new") { id } }')["id"]
    mistake = imported(json_lines([event(**new, sender_id="ivy")]).encode(), "mistake.jsonl")
    server.do("updateTags", person=person_id(server, "ivy"), add=["kept"])
    server.do("undoImport", **{"import": mistake})
    imported(exports.database_bytes(exports.NANOCLAW_V2), "v2.db")
    with Slack() as slack:
        slack.say("C1", 1_600_000_000, "U1")
        cli(
            "sync",
            "slack",
            "--history",
            "--account",
            "synced",
            "--api-url",
            slack.url,
            db=location,
            slack_token=slack.TOKEN,
        )
    edited = payloads.telegram(1, 1, text="Early", edit_date=1_600_000_002)["message"]
    server.do("receive", payload={"platform": "telegram", "body": {"edited_message": edited}})
    server.do("setAliases", node=chat, aliases=["home"])
    server.do("grantRole", role="MEMBER", membersOf=chat, scope=chat)
    server.answer('mutation { revokeGrant(grant: "grt_x") { grant { id } } }')
    server.do("wireAgent", agent="Porter", container=chat, wiring={"trigger": "door"})
    server.do("createSchedule", run={"agent": "Scout", "input": "Look"}, cron="0 9 1 1 *", timeZone="Europe/Paris")
    for _ in range(2):
        server.do("receive", event=as_input(event(**new, sender_id="gil", content="The door")))
    [claim] = server.one(CLAIM, agent="Porter", leaseSeconds=3600)
    server.do("enqueueRun", input={"agent": "Scout", "parent": claim["run"]["id"]})
    server.do("queueDelivery", lease=claim["lease"], content={"text": "Open"})
    return {"lease": claim["lease"], "invite": server.do("createInvite", "code", role="READER")["code"]}


def recorded(codes, location):
    """`codes` has the folder of each release that is to write, in order."""
    kept = {"events": EVENTS}
    for folder in codes:
        use_the_code_in(folder)
        query = QUERY if folder == codes[0] else QUERY.replace("feedCursor", "feedCursor ...later") + LATER
        with (
            webhook_receiver() as hook,
            Server(folder, db=location, keep_messages=1, code_webhook_url=hook.url) as server,
        ):
            kept |= live(server, hook) if folder == codes[0] else live_on(server, folder, location)
            answer = server.answer(query, **kept["variables"])
        assert "errors" not in answer, answer["errors"]
    return kept | {"at": int(1000 * time.time()), "query": query, "data": answer["data"]}


def main(commit):
    with TemporaryDirectory() as name, cluster(durable=False) as postgres:
        codes = [Path(name, each) for each in dict.fromkeys((FIRST_RELEASE, commit))]
        for folder in codes:
            folder.mkdir()
            subprocess.run(
                ["tar", "-xC", folder], input=subprocess.check_output(["git", "archive", folder.name], cwd=ROOT)
            )
        use_the_code_in(folder := codes[-1])
        version = max(script.name[:4] for script in folder.glob("whoswhere/db/migrations/*"))
        kept = FIXTURES / f"releases/format-{int(version)}"
        kept.mkdir(parents=True, exist_ok=True)
        (kept / "schema.graphql").write_text(cli("schema").stdout)
        script = Path(__file__).with_name("surface.py")
        (kept / "surface.json").write_bytes(subprocess.check_output([sys.executable, "-P", script]))

        for engine, location in (("sqlite", folder / "identity.db"), ("postgres", postgres.new_location("released"))):
            (kept / f"{engine}.json").write_text(json.dumps(recorded(codes, location), ensure_ascii=False) + "\n")
        (kept / "sqlite.db.gz").write_bytes(gzip.compress((folder / "identity.db").read_bytes(), mtime=0))
        dump = [postgres.server.bin_path / "pg_dump", "--no-owner", "--schema=released"]
        text = subprocess.check_output([*dump, postgres.server.get_uri("directories")], text=True)
        text = re.sub(r"(?m)^(--|\\(un)?restrict ).*\n", "", text)
        (kept / "postgres.sql.gz").write_bytes(gzip.compress(text.encode(), mtime=0))


if __name__ == "__main__":
    main(*sys.argv[1:])
