"""Numbered schema changes. A released one is never edited."""

import logging
import math
import re
import secrets
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from whoswhere.db import address_backfill, adopt, adopted_totals, backfill
from whoswhere.db.engine import Engine
from whoswhere.db.session import Transaction
from whoswhere.model import times
from whoswhere.model.errors import Problem, UnusableDatabase
from whoswhere.model.text import printable

log = logging.getLogger("whoswhere.upgrade")

_SECONDS_BETWEEN_LINES = 1
_SCRIPTS = sorted(files("whoswhere.db").joinpath("migrations").iterdir(), key=lambda script: script.name)
LATEST = int(_SCRIPTS[-1].name[:4])
_PREPARATIONS = {6: adopted_totals.complete}
_BACKFILLS = {5: backfill.index_names, 6: backfill.link_moves, 8: address_backfill.fill, 10: backfill.key_names}


def statements(version: int, engine_name: str) -> list[str]:
    """Of `0001_name.sql`, and then of `0001_name.<engine>.sql` where there is one."""
    scripts = [script for script in _SCRIPTS if int(script.name[:4]) == version]
    common = [script for script in scripts if script.name.count(".") == 1]
    own = [script for script in scripts if script.name.endswith(f".{engine_name}.sql")]
    text = "\n".join(script.read_text(encoding="utf-8") for script in common + own)
    return [statement for statement in text.split(";\n") if statement.strip()]


@cache
def our_tables() -> list[str]:
    """Those that every kind of database has."""
    return re.findall(r"CREATE TABLE (\w+)", "".join("".join(statements(n + 1, "")) for n in range(LATEST)))


@dataclass
class _Progress:
    """A large database takes minutes. Each format is one transaction, so a kill loses only the one under way."""

    label: str
    is_quiet: bool
    _told_at: float = -math.inf

    def at(self, version: int, done: int, steps: int) -> None:
        if not self.is_quiet and time.monotonic() > self._told_at + _SECONDS_BETWEEN_LINES:
            self._told_at = time.monotonic()
            where = f"format {version} of {LATEST}, step {done + 1} of {steps}"
            log.warning("Upgrading %s: %s. It is safe to interrupt.", printable(self.label), where)


async def migrate(engine: Engine) -> bool:
    """Returns whether the database was empty."""
    tx, was_empty = Transaction(engine), not await engine.tables()
    version = await version_of(tx)  # before anything is written, so that a file we refuse is untouched
    await engine.prepare()
    progress = _Progress(engine.label, is_quiet=was_empty)
    while version < LATEST:
        try:
            await engine.begin()
            version = await version_of(tx)  # another process may have got here first
            if version < LATEST:
                version += 1
                await _apply(tx, version, progress)
            await engine.commit()
        except BaseException:
            with suppress(Problem):
                await engine.rollback()
            raise
    return was_empty


async def version_of(tx: Transaction) -> int:
    tables = await tx.engine.tables()
    if "schema_version" in tables and "whoswhere_state" in tables:
        version: int = await tx.value("SELECT MAX(version) FROM schema_version")
        if version > LATEST:
            raise UnusableDatabase(
                f"{tx.engine.label} was written by a newer whoswhere (format {version}; this one reads up to "
                f"{LATEST}). Upgrade whoswhere."
            )
        return version
    if tables:
        adopt.check(tx.engine, tables, our_tables())
    return 0


async def _apply(tx: Transaction, version: int, progress: _Progress) -> None:
    adopting = version == 1 and bool(await tx.engine.tables())
    extras = await adopt.set_aside(tx) if adopting else []
    if step := _PREPARATIONS.get(version):
        await step(tx)
    steps = statements(version, tx.engine.name)
    for done, statement in enumerate(steps):
        progress.at(version, done, len(steps))
        await adopt.make_room(tx, statement)
        await tx.engine.define(statement)
    if version == 1:
        fresh = [("feed", secrets.token_hex(6)), ("secret", secrets.token_hex(32))]
        await tx.add_many("whoswhere_state", "name, value", fresh)
    if adopting:
        await adopt.take_over(tx, extras)
    if step := _BACKFILLS.get(version):
        await step(tx)
    await tx.add("schema_version", version=version, applied_at=times.now())
