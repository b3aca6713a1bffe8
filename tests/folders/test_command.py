"""whoswhere people folders, and following."""

import asyncio
import json
import os
import shutil
import signal
import subprocess
from contextlib import aclosing

import pytest

from tests.support.folders import ADA, BOB, CY, tree
from tests.support.processes import COMMAND, cli, environment
from whoswhere.files.confined import Confined
from whoswhere.workflows.folders import running


def folders(host, *options, **expected):
    return cli("people", "folders", host.folder, *options, db=host.folder.parent / "identity.db", **expected)


def command(host, *options):
    return [*COMMAND, "people", "folders", host.folder, "--db", host.folder.parent / "identity.db", *options]


def stamps(folder):
    return {path: (path.lstat().st_ctime_ns, path.lstat().st_ino) for path in [folder, *folder.rglob("*")]}


@pytest.mark.slow
async def test_a_dry_run_says_what_a_run_does_and_writes_nothing(disk):
    user, odd = await disk.verify("ada"), os.fsdecode(b"\x1b[2J\xff")
    for key in (ADA, user, BOB, "lost+found"):
        disk.write(key, {odd: key})
    await disk.erase("bob")
    before = stamps(disk.folder)
    dry = folders(disk, "--dry-run", "--erase").stdout
    assert json.loads(folders(disk, "--dry-run", "--json").stdout) == {
        "moved": [{"from": f"{ADA}/{odd}", "to": f"{user}/{odd} (2)"}],
        "erased": [{"folder": BOB, "files": 1, "whole": True}],
        "deleted": [],
        "unknown": ["lost+found"],
        "problems": [],
    }
    assert stamps(disk.folder) == before
    assert dry.splitlines() == [
        f"Would move 1 file from {ADA} to {user}.",
        rf"  {ADA}/\u001b[2J\udcff -> {user}/\u001b[2J\udcff (2)",
        f"Would delete {BOB}, an erased person's folder (1 file).",
        "Nobody's key, so left alone: lost+found",
    ]
    assert folders(disk, "--erase").stdout == dry.replace("Would move", "Moved").replace("Would delete", "Deleted")


@pytest.mark.slow
async def test_what_cannot_work_is_refused(disk):
    assert "cannot be used with --follow" in folders(disk, "--dry-run", "--follow", status=1).stderr
    disk.folder.rmdir()
    assert "cannot be opened as a folder" in folders(disk, status=1).stderr
    assert not disk.folder.exists()


@pytest.mark.slow
@pytest.mark.parametrize(("closed", "mode"), [("source", 0o500), ("source", 0), ("target", 0o500)])
async def test_a_permission_error_is_named_and_holds_up_nobody_else(disk, closed, mode):
    as_anyone = [] if os.geteuid() else ["setpriv", "--bounding-set=-dac_override,-dac_read_search"]
    if as_anyone and not shutil.which("setpriv"):
        pytest.skip("Root may do anything.")
    user, other = await disk.verify("ada"), await disk.verify("bob")
    for key in (ADA, BOB):
        disk.write(key, {"sub/f": key})
    (disk.folder / user / "sub").mkdir(parents=True)
    (locked := disk.folder / (ADA if closed == "source" else user) / "sub").chmod(mode)
    done = subprocess.run([*as_anyone, *command(disk)], env=environment(), capture_output=True, text=True)
    locked.chmod(0o700)
    assert done.returncode == 1 and str(locked) in done.stderr and "Permission denied" in done.stderr
    assert disk.files() == {f"{ADA}/sub/f": ADA, f"{other}/sub/f": BOB}
    await disk.run()
    assert tree(disk.folder) == {f"{user}/sub/f": ADA, f"{other}/sub/f": BOB}


async def test_files_in_a_folder_that_cannot_be_read_are_not_forgotten(disk, monkeypatch):
    disk.write(ADA, {"f": "ada's"})
    user = await disk.verify("ada")
    await disk.run()

    def refused(_, top):
        raise PermissionError(13, "Permission denied", top)

    with monkeypatch.context() as patch:
        patch.setattr(Confined, "leaves", refused)
        assert (await disk.attempt()).problems == {user: "Permission denied"}
    await disk.split("ada")
    await disk.run()
    assert disk.files() == {f"{ADA}/f": "ada's"}


async def test_a_second_run_waits_for_the_first(disk):
    disk.write(ADA, {"f": "ada's"})
    user, told = await disk.verify("ada"), []
    with Confined.to(disk.folder) as first:
        assert first.try_lock()
        second = asyncio.create_task(disk.run(tell=told.append))
        assert (await disk.run(dry_run=True)).moved
        await asyncio.sleep(0.1)
        assert told == [f"Waiting for another run in {disk.folder}."] and list(disk.files()) == [f"{ADA}/f"]
    await second
    assert list(disk.files()) == [f"{user}/f"]


async def test_a_follower_acts_on_changes_also_on_those_pruned_unseen_and_sweeps(host, monkeypatch):
    monkeypatch.setattr(running, "POLL_SECONDS", 0.01)
    for key in (ADA, BOB):
        host.write(key, {"f": key})
    async with asyncio.timeout(20), aclosing(running.follow(host.directory.db, running.Job(host.folder))) as reports:
        assert (await anext(reports)).moved == []
        user = await host.verify("ada")
        assert (await anext(reports)).moved == [((ADA, "f"), (user, "f"))]
        await host.erase("bob")
        await host.prune_the_feed()
        assert (await anext(reports)).erased == {BOB: 1}
        monkeypatch.setattr(running, "SWEEP_SECONDS", 0)
        host.write(ADA, {"late": "late"})
        assert (await anext(reports)).moved == [((ADA, "late"), (user, "late"))]


@pytest.mark.slow
async def test_a_follower_that_is_killed_in_the_middle_of_a_move_loses_nothing(disk):
    files = {f"{number % 7}/{number}": str(number) for number in range(3000)}
    disk.write(CY, files)
    user = await disk.verify("ada")
    with subprocess.Popen(command(disk, "--follow"), env=environment(), stdout=subprocess.PIPE, text=True) as follower:
        try:
            assert follower.stdout.readline() == "The folders are in step.\n"
            merge = await disk.directory.merge("cy", "ada")
            async with asyncio.timeout(30):
                while not (disk.folder / user / "1").exists():
                    await asyncio.sleep(0.001)
        finally:
            follower.send_signal(signal.SIGKILL)
    assert sorted(disk.files().values()) == sorted(files.values())
    await disk.undo(merge)
    await disk.run()
    assert disk.files(CY) == files and disk.files(user) == {}
