"""An erased person's files are listed, deleted when asked, and told from everyone else's."""

import asyncio
import os

import pytest

from tests.support.directory import open_directory
from tests.support.events import event
from tests.support.folders import ADA, BOB, CY, Host, tree
from whoswhere.files.confined import Confined
from whoswhere.model import times
from whoswhere.model.senders import Sender
from whoswhere.people.storage_keys import sha256_of
from whoswhere.workflows.folders import running
from whoswhere.workflows.folders.standing import Standing


async def test_an_erasure_is_listed_until_it_is_deleted_and_then_nothing_tells_of_it(host):
    host.write(ADA, {"diary/secret": "1"})
    host.write(CY, {"f": "cy's"})
    user = await host.verify("ada")
    await host.run()
    host.write(ADA, {"late": "2"})
    await host.erase("ada")
    before = tree(host.folder)
    for _ in range(2):
        assert (await host.run()).erased == {ADA: 1, user: 1}
        await host.prune_the_feed()
    assert tree(host.folder) == before

    report = await host.run(erase=True)
    assert (report.deleted, report.erased) == ({ADA: 1, user: 1}, {})
    assert tree(host.folder) == {f"{CY}/f": "cy's"}
    kept = "".join(each.read_text() for each in host.record.parent.iterdir())
    theirs = [ADA, user, "diary", "secret", sha256_of(ADA), Sender("telegram", "", "ada").key]
    assert [word for word in theirs if word in kept] == []


async def test_a_draft_of_the_record_that_a_kill_left_is_removed(disk):
    disk.write(".whoswhere-folders", {"record.new": ADA})
    await disk.erase("ada")
    await disk.run(erase=True)
    assert list(disk.record.parent.iterdir()) == []


async def test_a_first_run_finds_every_key_of_theirs_in_the_feed(host):
    await host.meet("no/way=to#spell!it")
    lossy = await host.key("no/way=to#spell!it")
    keys = [lossy, await host.verify("no/way=to#spell!it"), await host.verify("ada")]
    await host.directory.merge("no/way=to#spell!it", "ada", force=True)
    for key in keys:
        host.write(key, {"f": key})
    await host.erase("ada")
    assert (await host.run()).erased == dict.fromkeys(keys, 1)
    await host.prune_the_feed()
    await host.run(erase=True)
    assert tree(host.folder) == {}


async def test_a_first_run_after_the_feed_is_pruned_finds_the_ids_that_can_be_read_back(host):
    await host.directory.ingest(
        event(platform="email", sender_id="di.e@example.com"), event(platform="slack", space_id="T1", sender_id="U1")
    )
    user = await host.verify("bob")
    spelt = [ADA, "anon_email_di_e_example_com", "anon_slack_U1"]
    for key in (*spelt, user):
        host.write(key, {"f": key})
    for who in ("ada", "bob", "email:di.e@example.com", "slack:U1"):
        await host.erase(who)
    await host.prune_the_feed()
    report = await host.run(erase=True)
    assert (set(report.deleted), report.unknown) == (set(spelt), [user])


async def test_a_folder_that_was_seen_is_known_as_erased_without_the_feed(host):
    user = await host.verify("ada")
    host.write(user, {"f": "f"})
    await host.split("ada")  # which leaves the persistent id with nobody
    await host.run()
    await host.erase("ada")
    await host.prune_the_feed()
    assert (await host.run(erase=True)).deleted == {user: 1}


@pytest.mark.parametrize("erased", ["ada", "bob"])
async def test_a_split_and_an_erasure_in_one_run_take_only_the_erased_one_s_files(host, erased):
    host.write(ADA, {"f": "ada's"})
    host.write(BOB, {"f": "bob's"})
    user = await host.verify("ada")
    await host.directory.merge("bob", "ada")
    await host.run()
    await host.split("bob")
    await host.erase(erased)
    assert (await host.run()).erased == {user: 1}
    await host.run(erase=True)
    assert host.files() == ({f"{BOB}/f": "bob's"} if erased == "ada" else {f"{user}/f": "ada's"})


async def test_a_file_that_the_survivor_has_written_since_the_erasure_is_theirs(disk):
    disk.write(BOB, {"f": "bob's"})
    user = await disk.verify("ada")
    await disk.directory.merge("bob", "ada")
    await disk.run()
    await disk.split("bob")
    await disk.erase("bob")
    await asyncio.sleep(0.025)
    disk.write(user, {"f": "ada's"})
    await disk.run(erase=True)
    assert disk.files() == {f"{user}/f": "ada's"}


@pytest.mark.parametrize("listed", [False, True])
@pytest.mark.parametrize("verified", [False, True])
async def test_whoever_comes_back_keeps_their_new_files_and_gets_none_of_the_old(host, listed, verified):
    host.write(ADA, {"old": "old", "rewritten": "old"})
    await host.erase("ada")
    if listed:
        await host.run()
        await asyncio.sleep(0.025)
        (host.folder / ADA / "old").chmod(0o600)  # so only the listing shows that it is old
    await host.prune_the_feed()
    await host.come_back("ada")
    host.write(ADA, {"new": "new", "rewritten": "new", "backdated": "new"})
    os.utime(host.folder / ADA / "backdated", (0, 0))
    key = await host.verify("ada") if verified else ADA
    new = {f"{key}/{name}": "new" for name in ("new", "rewritten", "backdated")}
    assert (await host.run()).erased == {ADA: 1}
    assert host.files() == new | {f"{ADA}/old": "old"}
    for _ in range(2):
        await host.run(erase=True)
        assert host.files() == new


async def test_files_that_were_moved_before_an_erasure_do_not_go_to_whoever_comes_back(disk):
    disk.write(ADA, {"f": "old"})
    user = await disk.verify("ada")
    await disk.run()
    await disk.erase("ada")
    await disk.come_back("ada")
    assert (await disk.run()).erased == {user: 1}
    await disk.run(erase=True)
    assert tree(disk.folder) == {}


async def test_an_erasure_that_is_dated_ahead_does_not_reach_the_files_of_a_return(disk):
    await disk.directory.ingest(event(timestamp=times.now() + 60_000))
    disk.write(ADA, {"old": "old"})
    await disk.erase("ada")
    await disk.come_back("ada", ahead=120_000)
    disk.write(ADA, {"new": "new"})
    await disk.run(erase=True)
    assert disk.files(ADA) == {"new": "new"}


async def test_a_return_during_a_run_loses_nothing(disk, monkeypatch):
    disk.write(ADA, {"old": "old"})
    await disk.erase("ada")
    read = Standing.read

    async def then_back(*arguments):
        monkeypatch.undo()
        standing = await read(*arguments)
        await disk.come_back("ada")
        disk.write(ADA, {"new": "new"})
        return standing

    monkeypatch.setattr(running.Standing, "read", then_back)
    await disk.run(erase=True)
    assert disk.files(ADA) == {"new": "new"}


async def test_a_file_that_is_rewritten_while_others_are_deleted_is_kept(disk, monkeypatch):
    disk.write(ADA, {"a": "old", "b": "old"})
    await disk.erase("ada")
    await disk.come_back("ada")
    delete = Confined.delete

    def meanwhile(self, path):
        if path == (ADA, "a"):
            disk.write(ADA, {"b": "brand new"})
        delete(self, path)

    monkeypatch.setattr(Confined, "delete", meanwhile)
    await disk.run(erase=True)
    assert disk.files(ADA) == {"b": "brand new"}


async def test_an_erasure_that_a_restored_database_lacks_deletes_nothing(disk, tmp_path):
    user = await disk.verify("bob")
    await disk.directory.db.engine.save_as(tmp_path / "backup.db")
    for key, who in ((ADA, "ada"), (user, "bob")):
        disk.write(key, {"f": who})
        await disk.erase(who)
    assert len((await disk.run()).erased) == 2
    async with open_directory(tmp_path / "backup.db") as restored:
        await Host(restored, disk.folder).run(erase=True)
    assert disk.files() == {f"{ADA}/f": "ada", f"{user}/f": "bob"}


async def test_what_is_written_to_an_erased_folder_as_it_is_deleted_goes_too(disk, monkeypatch):
    disk.write(ADA, {"a": "old"})
    await disk.erase("ada")
    delete = Confined.delete

    def meanwhile(self, path):
        if path == (ADA, "a"):
            disk.write(ADA, {"b": "late"})
        delete(self, path)

    monkeypatch.setattr(Confined, "delete", meanwhile)
    assert (await disk.run(erase=True)).deleted == {ADA: 2}
    assert tree(disk.folder) == {}
