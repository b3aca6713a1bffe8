"""NanoClaw's scheduled tasks: v1 has a table of them, and v2 keeps them in each session's inbox."""

import re
from collections.abc import Callable, Iterator

from whoswhere.files.account import Skipped
from whoswhere.files.tables import Row, Tables
from whoswhere.model.access import ListedAgent, ListedTask
from whoswhere.model.fields import Fields
from whoswhere.model.text import load_json
from whoswhere.platforms.nanoclaw import chats
from whoswhere.platforms.records import Options, text, word

INBOX = "inbound.db"
_PATH = re.compile(r"(?i)v2-sessions[/\\]([^/\\]+)[/\\]([^/\\]+)[/\\]inbound\.db$")
_IS_OVER = Skipped("a task that is over")
_RUNS_ONCE = Skipped("a task that runs once, which no schedule can hold")
_OF_AN_INBOX = "id series_id kind status recurrence platform_id channel_type thread_id content"


def is_an_inbox(tables: Tables) -> bool:
    """Only its path tells whose it is."""
    return tables.has("messages_in", "kind") and bool(_PATH.search(tables.file))


def read_inbox(tables: Tables, options: Options) -> Iterator[tuple[str, Skipped | ListedTask]]:
    [(agent, session)] = _PATH.findall(tables.file)
    for row in tables.records("messages_in", _OF_AN_INBOX):
        yield "messages_in", _from_an_inbox(row, ListedAgent(agent, agent, None), session, options)


def _from_an_inbox(row: Row, agent: ListedAgent, session: str, options: Options) -> Skipped | ListedTask:
    if word(row, "kind") != "task":
        return Skipped("a message in an agent's inbox")
    if word(row, "status") not in ("", "pending", "paused", "processing"):
        return _IS_OVER
    if not row["recurrence"]:
        return _RUNS_ONCE
    place = chats.of_a_group(row | {"is_group": None, "instance": None}, options) if row["platform_id"] else None
    targets = [chats.node(place, options, each) for each in (chats.thread_id(row["thread_id"]), "")] if place else []
    what = session, targets, _prompt(row["content"] or "")
    series = row["series_id"] or row["id"] or ""
    return ListedTask(options.account_id, series, agent, False, *what, row["recurrence"], options.timezone)


def _prompt(content: str) -> dict[str, str]:
    try:
        stated = load_json(content)
    except ValueError:
        stated = None
    return {key: value for key in ("prompt", "script") if (value := text(stated, key))} or {"prompt": content}


def read_v1(
    tables: Tables, options: Options, place_of: Callable[[str], Fields]
) -> Iterator[tuple[str, Skipped | ListedTask]]:
    """It has no agents, but a folder for each group, which stands for one."""
    for row in tables.records("scheduled_tasks", "id group_folder chat_jid prompt schedule_type schedule_value status"):
        cron, folder = _cron(word(row, "schedule_type"), row["schedule_value"] or ""), row["group_folder"] or "main"
        if word(row, "status") not in ("", "active", "paused"):
            yield "scheduled_tasks", _IS_OVER
        elif isinstance(cron, Skipped):
            yield "scheduled_tasks", cron
        else:
            its_id, agent = row["id"] or repr([*row.values()]), ListedAgent(f"v1 {folder}", folder, None)
            targets = [chats.node(place_of(row["chat_jid"]), options)] if row["chat_jid"] else []
            what = None, targets, {"prompt": row["prompt"] or ""}
            yield "scheduled_tasks", ListedTask(options.account_id, its_id, agent, True, *what, cron, options.timezone)


def _cron(kind: str, value: str) -> str | Skipped:
    if kind != "interval":
        return _RUNS_ONCE if kind == "once" else value
    for length, in_the_next, form in ((60_000, 60, "*/{} * * * *"), (3_600_000, 24, "0 */{} * * *")):
        count, rest = divmod(int(value) if value.isdecimal() and len(value) < 15 else 0, length)
        if 0 < count < in_the_next and not rest and not in_the_next % count:
            return form.format(count)
    whole = {"86400000": "0 0 * * *", "604800000": "0 0 * * 0"}
    return whole.get(value) or Skipped("a task at an interval that cron cannot express")
