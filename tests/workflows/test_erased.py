"""Whoever has been erased does not come back by themselves."""

import asyncpg
import pytest

from tests.support import exports
from tests.support.directory import open_directory
from tests.support.events import T0, event, ref
from tests.support.imports import import_path, senders
from whoswhere.model import ids, times
from whoswhere.workflows import erasure


async def erase(directory, who, gives=""):
    return await directory.do("erasePerson", gives, person=await directory.person_id(who))


async def test_an_older_telegram_export_does_not_bring_back_their_dm_in_any_account(directory, save):
    await directory.ingest(event(sender_id="6"))
    await erase(directory, "6")
    assert (await import_path(directory, save(exports.TELEGRAM_ACCOUNT), account_id="other")).refusals == []
    assert "Bob" not in str(await directory.tables())


@pytest.mark.parametrize("order", [1, -1])
async def test_a_dm_that_only_an_older_export_shows_to_be_theirs_goes_too(directory, order):
    await directory.ingest(event(platform="slack", sender_id="U1"))
    await erase(directory, "slack:U1")
    dm = {"platform": "slack", "container_id": "D1", "container_kind": "dm", "container_name": "Zenobia"}
    for each in [event(**dm, sender_id="U2"), event(**dm, sender_id="U1")][::order]:
        await directory.ingest(each)
    assert "Zenobia" not in str(await directory.tables())


async def test_an_erased_bot_takes_no_dm_with_it_later_either(directory):
    dm = {"container_id": "8", "container_kind": "dm"}
    await directory.ingest(event(**dm, sender_id="8"), event(**dm, sender_id="bot", sender_is_bot=True))
    await erase(directory, "bot")
    await directory.ingest(event(**dm, sender_id="bot"))
    assert await directory.nodes("{ containers { nodes { containerId } } }") == [{"containerId": "8"}]


async def test_a_later_slack_export_brings_them_back_only_if_they_wrote_again(directory, tmp_path):
    async def import_with(user, at):
        later = {"café/2030-01-01.json": [{"ts": f"{at // 1000}.000100", "user": user}]}
        await import_path(directory, exports.zipped(tmp_path, exports.slack_files() | later))

    await import_with("U1", T0)
    await erase(directory, "slack:U1")
    await import_with("U2", times.now() + times.HOUR)
    assert "U1" not in await senders(directory) and "Ada" not in str(await directory.tables())
    assert await directory.one('{ container(platform: "slack", containerId: "D1") { id } }') is None
    await import_with("U1", times.now() + 2 * times.HOUR)
    assert await directory.identity("slack:U1", "name messageCount") == {"name": "Ada", "messageCount": 1}


async def test_a_bot_can_ask_about_someone_who_was_erased_and_writes_again(directory, clock):
    await directory.ingest(event())
    await erase(directory, "ada")
    clock(1000)
    group = ids.container_node("telegram", "default", "c1")
    assert await directory.do("admitSender", "access { decision }", identity=ref("ada"), target=group) == {
        "decision": "DENY"
    }
    assert await senders(directory) == ["ada"]


async def test_postgres_is_not_called_scrubbed_while_an_older_snapshot_keeps_the_rows(postgres, caplog):
    location = postgres.new_location()
    async with open_directory(location, lock_timeout=0.5) as directory:
        await directory.ingest(event())
        other = await asyncpg.connect(location)
        await other.execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1")
        assert await erase(directory, "ada", "scrubbed") is False and "open transaction" in caplog.text

        async def unnoticed(_):
            """As a snapshot is that the check beforehand cannot see."""

        directory.db.engine._outwait_snapshots = unnoticed
        assert await erasure.scrub(directory.db) is False
        await other.execute("COMMIT")
        await other.close()
        assert await erasure.scrub(directory.db) is True


async def test_nor_when_its_user_may_not_rewrite_the_tables(postgres, caplog):
    location = postgres.new_location()
    async with open_directory(location) as directory:
        await directory.ingest(event())
    schema = location.rpartition("=")[2]
    postgres.sql(
        f"CREATE ROLE {schema} LOGIN; GRANT USAGE ON SCHEMA {schema} TO {schema}; "
        f"GRANT ALL ON ALL TABLES IN SCHEMA {schema} TO {schema}"
    )
    async with open_directory(location.replace("//postgres:", f"//{schema}:")) as directory:
        assert await erase(directory, "ada", "scrubbed") is False and "only the owner" in caplog.text


async def test_an_old_event_of_theirs_does_not_take_a_dm_that_has_become_a_group(directory):
    await directory.ingest(event(platform="slack", container_kind="dm"), event(platform="slack", sender_id="bob"))
    await erase(directory, "slack:ada")
    await directory.ingest(event(platform="slack", container_kind="dm", timestamp=T0 - 1000))
    assert await directory.nodes("{ containers { nodes { kind } } }") == [{"kind": "GROUP"}]


async def test_an_import_says_what_an_erasure_kept_out(directory, save):
    await directory.ingest(event())
    await erase(directory, "ada")
    report = await import_path(directory, save([event(container_id="ada", container_kind="dm"), event()]))
    assert (report.records.accepted, list(report.records.skipped.values())) == (1, [1])
