"""Mailboxes."""

import gzip

import pytest

from tests.support import exports
from tests.support.imports import contents, imported


@pytest.mark.parametrize(
    "saved",
    [
        bytes,
        gzip.compress,
        lambda data: data.replace(b"\n", b"\r\n"),
        lambda data: data.decode("cp1252").encode("utf-16"),
    ],
)
async def test_mbox(directory, save, saved):
    path = save(saved(exports.MBOX))
    found = await imported(directory, path)
    listed = found.pop("dev.example.org")
    assert (listed["is"], listed["threads"]) == (("CHANNEL", "Dev talk", 3), [("4", "Plan", 1), ("absent", "Plan", 2)])
    assert set(listed["members"]) == {"ada@example.org", "bob@example.org", "cy@example.org"}
    assert [node["is"] for node in found.values()] == [
        ("GROUP", "Ring", 2),
        ("GROUP", "No id", 1),
        ("GROUP", "Reused id", 1),
        ("DM", "Lunch", 1),
    ]
    names = [
        (await directory.identity(f"email:{who}@example.org", "name"))["name"] for who in ("ada", "bob", "cy", "zoe")
    ]
    assert names == ["Lovelace, Ada", "Bob", "Cy", "Zoë"]
    assert contents(path)[2].endswith("<p@example.org>\nFrom me")
