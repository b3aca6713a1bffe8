"""NanoClaw's wiring and sessions. What would set an agent off more often here than there sets it off never."""

import re
from collections.abc import Iterator

from whoswhere.files.tables import Row, Tables
from whoswhere.model.access import ListedSession, Wiring
from whoswhere.model.fields import Fields
from whoswhere.model.text import load_json
from whoswhere.model.work import SessionMode
from whoswhere.platforms.nanoclaw import chats
from whoswhere.platforms.records import Options, dig, text, word

OF_WIRING = """messaging_group_id agent_group_id sender_scope response_scope engage_mode engage_pattern trigger_rules
    session_mode"""
_ANYTHING = ("", ".", ".*", ".+", "^", "^.*", "^.*$")
_PLAIN_WORDS = re.compile(r"(?:\(\?i\))?(?:\^|\\b)?((?:[^\\.^$*+?{}\[\]|()]|\\\W){1,200}?)(?:\\b)?\$?")


def wiring(row: Row, place: Fields | None, agent_name: str, options: Options) -> Wiring:
    is_for_all = word(row, "sender_scope") in ("", "all") and word(row, "response_scope") != "allowlisted"
    serving = Wiring(row["agent_group_id"], chats.node(place, options) if place else None, not is_for_all)
    mode = {each.value: each for each in SessionMode}.get(word(row, "session_mode").replace("-", "_") or "shared")
    if word(row, "engage_mode").startswith("mention"):
        is_direct = place and place["container_kind"] in ("dm", "direct")
        return serving._replace(session_mode=mode, trigger=None if is_direct else f"@{agent_name}")
    if word(row, "engage_mode") not in ("", "pattern", "always"):
        return serving
    if (pattern := _pattern(row)) in _ANYTHING:
        return serving._replace(session_mode=mode)
    if pattern and (plain := _PLAIN_WORDS.fullmatch(pattern)) and plain[1].strip() and plain[1].isprintable():
        return serving._replace(session_mode=mode, trigger=re.sub(r"\\(.)", r"\1", plain[1]).strip())
    return serving


def _pattern(row: Row) -> str | None:
    """Older files have it in JSON. None if it cannot be told."""
    if row["engage_mode"] or row["engage_pattern"] or not row["trigger_rules"]:
        return row["engage_pattern"] or ""
    try:
        rules = load_json(row["trigger_rules"])
    except ValueError:
        return None
    return "" if dig(rules, "requiresTrigger") is False else text(rules, "pattern")


def sessions(tables: Tables, places: dict[str, Fields], options: Options) -> Iterator[tuple[ListedSession, Fields]]:
    """Each with the thread that it is of, if any."""
    for row in tables.records("sessions", "id agent_group_id messaging_group_id thread_id status last_active"):
        place, thread_id = places.get(row["messaging_group_id"]), chats.thread_id(row["thread_id"])
        target = chats.node(place, options, thread_id) if place else None if row["messaging_group_id"] else ""
        is_open, last_active = word(row, "status") in ("", "active"), tables.time(row["last_active"]) or 0
        thread = place | {"thread_id": thread_id} if place and thread_id and is_open else {}
        yield ListedSession(row["id"] or "", row["agent_group_id"], target, is_open, last_active), thread
