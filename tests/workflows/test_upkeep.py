"""Backups, copies, checks, metrics and logs."""

import json
import logging
import random
import re
from itertools import pairwise

import pytest

from server.logs import configure_logging
from server.settings import Settings
from tests.support import model
from tests.support.answers import code_of
from tests.support.directory import open_directory
from tests.support.events import event
from tests.support.processes import ADMIN_TOKEN, Server, cli
from whoswhere.workflows import integrity

THE_REST = """{ feedCursor auditLog(first: 100) { nodes { seq hash } } changes(first: 100) { nodes { cursor subject } }
  searchMessages(text: "dome") { nodes { id seq } } search(text: "a") { node { id } }
  people { nodes { id persistentId tags merges { nodes { id } } } } }"""


async def lived_in(directory):
    await directory.ingest(*model.random_events(random.Random(1), 150))
    await directory.ingest(event(content="The domes are open"))
    await directory.attest("discord:ada", "ada")
    await directory.merge("discord:bob", "discord:ada")
    await directory.do("updateTags", person=await directory.person_id("discord:ada"), add=["Zed", "éa", "ab"])


async def test_sqlite_to_postgres_and_back_gives_the_same_answers(tmp_path, postgres):
    stops = [tmp_path / "first.db", postgres.new_location(), tmp_path / "last.db"]
    async with open_directory(stops[0], keep_messages=True) as directory:
        await lived_in(directory)
    for source, target in pairwise(stops):
        cli("copy", "--from", source, "--to", target)
    assert "already holds data" in cli("copy", "--from", stops[0], "--to", stops[1], status=1).stderr
    answers = []
    for stop in stops:
        async with open_directory(stop) as directory:
            answers.append([await directory.query(query) for query in (model.EVERYTHING, THE_REST)])
            await directory.merge("discord:cy", "discord:ada")
            assert await integrity.problems(directory.db) == []
    assert answers[0] == answers[1] == answers[2]
    assert "whole" in cli("audit", "verify", db=stops[2]).stdout


async def test_a_backup_of_a_live_database(directory, location, tmp_path):
    await lived_in(directory)
    before, cursor = await directory.query(model.EVERYTHING), await directory.one("{ feedCursor }")
    await directory.db.engine.begin()
    await directory.db.engine.execute("DELETE FROM delivery_threads", {})  # a write that is under way
    cli("backup", tmp_path / "saved.db", db=location)
    await directory.db.engine.rollback()
    assert "already exists" in cli("backup", tmp_path / "saved.db", db=location, status=1).stderr
    assert [(path.name, path.stat().st_mode & 0o77) for path in tmp_path.iterdir()] == [("saved.db", 0)]
    async with open_directory(tmp_path / "saved.db") as restored:
        assert await restored.query(model.EVERYTHING) == before
        assert (
            code_of(await restored.answer("query($c: String) { changes(after: $c) { totalCount } }", c=cursor))
            == "CURSOR_EXPIRED"
        )


async def test_check_finds_each_kind_of_damage(directory, location):
    await lived_in(directory)
    assert cli("check", db=location).stdout == "No problems found.\n"
    for damage, named in [
        ("UPDATE delivery_threads SET message_count = 1000", "fewer messages than their threads"),
        ("DELETE FROM delivery_space_names", "not in their history"),
        ("UPDATE entities SET has_siblings = 0", "siblings"),
        ("UPDATE people SET persistent_id = NULL", "no persistent id"),
        ("UPDATE people SET merged_into = id WHERE merged_into IS NOT NULL", "do not lead to their survivor"),
        ("DELETE FROM entities", "contacts with no entity"),
        ("DELETE FROM delivery_containers", "participants with no container"),
        ("DELETE FROM changes WHERE seq = 2", "gaps"),
        ("DELETE FROM audit_log WHERE seq = 2", "entry 2 is missing"),
    ]:
        assert named not in str(await integrity.problems(directory.db))
        await directory.db.write(lambda tx, damage=damage: tx.execute(damage))
        assert named in str(await integrity.problems(directory.db))
    assert "gaps" in cli("check", db=location, status=1).stdout


def test_metrics_need_a_token_and_logs_can_be_json(tmp_path, location):
    with Server(tmp_path, db=location, log_format="json", log_level="debug") as server, server.client() as nobody:
        server.ingest(*[event()] * 2)
        assert (nobody.get("/metrics").status_code, nobody.get("/login?code=private").status_code) == (401, 401)
        metrics = dict(re.findall(r"^(whoswhere\S+) (\S+)", server.http.get("/metrics").text, re.MULTILINE))
        assert metrics['whoswhere_requests_total{route="/ingest",status="200"}'] == "1.0"
        assert metrics['whoswhere_events_total{outcome="duplicate"}'] == "1.0"
        messages = [json.loads(line)["message"] for line in server.log.splitlines()]
        assert any(message.startswith("GET /login 401") for message in messages)
        assert "private" not in server.log and ADMIN_TOKEN not in server.log


@pytest.mark.parametrize("log_format", ["text", "json"])
def test_a_secret_or_a_forged_line_does_not_reach_the_log(capsys, monkeypatch, log_format):
    monkeypatch.setattr(logging.root, "handlers", [])
    configure_logging(Settings(db="postgresql://u:p%40ss@host/db", admin_token="topsecret", log_format=log_format))
    logging.getLogger("library").error("p@ss topsecret ww_%s\nforged\x1b", "x" * 43)
    [line] = capsys.readouterr().err.splitlines()
    assert line.count("[secret]") == 3 and "\x1b" not in line


def test_a_bad_database_url_does_not_show_its_password():
    for url in ("postgresql://u:hunter2@127.0.0.1:port/db", "mysql://u:hunter2@127.0.0.1/db"):
        assert "hunter2" not in cli("tree", db=url, status=1).stderr
