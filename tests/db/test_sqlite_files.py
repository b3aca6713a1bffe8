"""identity.db as a file: what it opens, what it refuses, and what other programs find in it."""

import asyncio
import json
import sqlite3
import threading
from contextlib import closing

import pytest

from tests.support import model
from tests.support.answers import but_for_corrections
from tests.support.directory import open_directory
from tests.support.events import event
from tests.support.paths import FIXTURES
from whoswhere.db import adopt, migrate, open_database
from whoswhere.model.errors import Unavailable, UnusableDatabase
from whoswhere.workflows.housekeeping import Retention, tidy

FIXED = (FIXTURES / "fixed_tables.sql").read_text()


def sql(path, script):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)
    return path


def rows(path, query):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute(query).fetchall()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "identity.db"


async def test_a_file_with_only_the_fixed_tables_opens_whole(path):
    sql(path, FIXED)
    before = {
        table: rows(path, f"SELECT {columns.replace(' ', ',')} FROM {table}")
        for table, columns in adopt.FIXED_TABLES.items()
    }
    async with open_directory(path) as directory:
        for table, columns in adopt.FIXED_TABLES.items():
            kept = {tuple(map(str, row)) for row in rows(path, f"SELECT {columns.replace(' ', ',')} FROM {table}")}
            assert {tuple(map(str, row)) for row in before[table]} <= kept
        found = model.observed(await directory.query(model.EVERYTHING))
        ops = found["containers"]["slack", "default", "C1"]
        assert (ops["name"], list(ops["names"]), ops["messageCount"], ops["space"]) == (
            "ops",
            ["alerts", "ops"],
            4,
            "T1",
        )
        ada = frozenset({("slack", "T1", "U1"), ("telegram", None, "42")})
        assert {who: p["state"] for who, p in ops["participants"].items()} == {
            ada: "PRESENT",
            frozenset({("slack", "T1", "U2")}): "LEFT",
        }
        assert found["spaces"]["slack", "default", "T1"]["metadata"] == {"plan": "free"}
        assert found["threads"]["slack", "default", "C1", "1.5"]["participants"][ada]["messageCount"] == 2
        assert found["containers"]["slack", "default", "C-unlisted"]["messageCount"] == 1

        assert await directory.one('{ resolve(text: "#alerts") { match { ... on Place { name } } } }') == {
            "match": {"name": "ops"}
        }
        await directory.ingest(event(container_id="42", container_kind="dm", sender_id="42"), event(kind="join"))
        assert (await directory.identity("slack:U1", "person { messageCount }"))["person"]["messageCount"] == 5
    assert rows(path, "SELECT message_count FROM delivery_container_participants WHERE container_id = '42'") == [(2,)]
    assert rows(path, "SELECT note FROM contacts WHERE note IS NOT NULL") == [("keep me",)]
    assert rows(path, "SELECT COUNT(*) FROM their_view, their_table") == [(4,)]
    assert rows(path, "SELECT tbl_name FROM sqlite_master WHERE name = 'their_index'") == [("contacts",)]


async def test_the_fixed_tables_have_their_keys_and_columns(path, tmp_path):
    theirs = sql(tmp_path / "theirs.db", FIXED)
    async with open_directory(path) as directory:
        assert await directory.db.engine.fetch("SELECT * FROM pragma_synchronous, pragma_foreign_keys", {}) == [(2, 1)]
    for table, columns in adopt.FIXED_TABLES.items():
        key = f"SELECT name FROM pragma_table_info('{table}') WHERE pk ORDER BY pk"
        assert rows(path, key) == rows(theirs, key)
        assert set(columns.split()) <= {
            name for (name,) in rows(path, f"SELECT name FROM pragma_table_info('{table}')")
        }
    assert rows(path, "PRAGMA journal_mode") == [("wal",)]


@pytest.mark.parametrize("dump", sorted(FIXTURES.glob("format-*.sql")), ids=lambda dump: dump.stem)
async def test_a_database_of_each_kept_format_gives_the_answers_it_gave(path, dump):
    recorded = json.loads(dump.with_suffix(".json").read_text())
    async with open_directory(sql(path, dump.read_text())) as directory:
        assert but_for_corrections(await directory.query(recorded["query"]), recorded["data"]) == recorded["data"]
        assert (await directory.ingest(recorded["an_event"], event())).accepted == 1
    assert rows(path, "SELECT MAX(version) FROM schema_version") == [(migrate.LATEST,)]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: path.write_text("just some notes\n" * 100), "is not a database"),
        (lambda path: sql(path, "CREATE TABLE contacts (name, phone)"), "no column platform"),
        (lambda path: sql(path, "CREATE TABLE recipes (name)"), "no table contacts"),
        (lambda path: sql(path, FIXED + "CREATE TABLE tokens (x)"), "table tokens of its own"),
        (
            lambda path: sql(
                path, "CREATE TABLE whoswhere_state (x); CREATE TABLE schema_version AS SELECT 999 version"
            ),
            "newer whoswhere",
        ),
    ],
)
async def test_a_file_that_is_something_else_is_refused_and_untouched(path, make, cause):
    make(path)
    before = path.read_bytes()
    with pytest.raises(UnusableDatabase, match=cause):
        async with open_directory(path):
            pass
    assert path.read_bytes() == before


async def test_a_failed_migration_leaves_the_data_as_it_was(path):
    sql(path, FIXED + "UPDATE delivery_threads SET first_seen = NULL")
    with pytest.raises(UnusableDatabase, match="first_seen"):
        async with open_directory(path):
            pass
    assert rows(path, "SELECT COUNT(*) FROM contacts") == [(3,)]
    assert rows(path, "SELECT name FROM sqlite_master WHERE name IN ('schema_version', 'old_contacts')") == []


async def test_a_locked_database_says_so_and_then_recovers(path):
    async with open_directory(path, lock_timeout=0.1) as directory:
        with closing(sqlite3.connect(path)) as other:
            other.execute("BEGIN IMMEDIATE")
            with pytest.raises(Unavailable, match="locked by another program"):
                await directory.ingest(event())
            assert await directory.one("{ accounts { platform } }") == []
        assert (await directory.ingest(event())).accepted == 1


async def test_a_database_that_cannot_be_written_says_so(path):
    async with open_directory(path) as directory:
        await directory.db.engine.execute("PRAGMA query_only = ON", {})  # file modes do not bind root
        with pytest.raises(Unavailable, match="cannot be written"):
            await directory.ingest(event())


async def test_the_write_ahead_log_shrinks_once_a_reader_lets_go(path):
    def megabytes():
        return path.with_name("identity.db-wal").stat().st_size // 10**6

    async with open_directory(path) as directory:
        with closing(sqlite3.connect(path)) as reader:
            reader.execute("BEGIN").execute("SELECT * FROM contacts").fetchall()
            await directory.ingest(*(event(container_id=str(n), container_metadata="x" * 15_000) for n in range(1200)))
            await tidy(directory.db, Retention())
            assert megabytes() > 16
        await tidy(directory.db, Retention())
        assert megabytes() == 0


async def test_the_maker_s_column_or_index_is_kept_when_a_later_format_wants_its_name(path):
    theirs = (
        "ALTER TABLE delivery_threads ADD is_private DEFAULT 'yes'; CREATE INDEX contacts_by_sender ON contacts (note);"
    )
    async with open_directory(sql(path, FIXED + theirs)):
        assert rows(path, "SELECT old_is_private, is_private FROM delivery_threads") == [("yes", None)]
        assert rows(path, "SELECT name FROM pragma_index_info('old_contacts_by_sender')") == [("note",)]


async def test_a_tie_that_format_5_gave_to_a_join_goes_to_the_departure(path):
    tie = "UPDATE delivery_container_participants SET state = 'present' WHERE state = 'left'"
    left = "SELECT target_node, entity_id FROM delivery_container_participants WHERE state IN ('left', 'banned')"
    before = rows(sql(path, (FIXTURES / "format-5.sql").read_text()), left)
    async with open_directory(sql(path, tie)):
        assert before and set(before) <= set(rows(path, left))


async def test_a_read_that_is_given_up_before_it_starts_is_still_stopped(tmp_path):
    async with open_database(str(tmp_path / "identity.db")) as db:
        await db.value("SELECT 1")
        [reader], release = db.engine._idle_readers, threading.Event()
        busy = asyncio.ensure_future(reader._execute(release.wait))
        endless = asyncio.ensure_future(
            db.value("WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT MAX(i) FROM n")
        )
        await asyncio.sleep(0.01)
        endless.cancel()
        await asyncio.wait([endless])
        release.set()
        await busy
        try:
            await asyncio.wait_for(reader.rollback(), 20)  # which waits its turn behind the statement
        finally:
            await reader.interrupt()
        assert await db.value("SELECT 7") == 7
