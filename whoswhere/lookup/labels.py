"""What to call a place in a list. It is built only from what the viewer sees."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime

from whoswhere.db.session import Record
from whoswhere.db.view import View
from whoswhere.directory.records import Container, Place, Space, Thread
from whoswhere.model.events import ContainerKind
from whoswhere.model.text import fold
from whoswhere.people import people
from whoswhere.people.direct import is_self_sql
from whoswhere.people.identities import SAME_ENTITY
from whoswhere.people.listing import label_key_of_sender_sql

_SLUG = re.compile(r"mpdm-(.+?)(?:-\d+)?")
_PARTIES_READ = 12
_FIRST_WORDS = 60  # characters
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")

_PERSON = "e.entity_id = p.entity_id AND e.platform = p.platform"
_OTHERS = f"""FROM delivery_containers c CROSS JOIN {{participants}} p CROSS JOIN entities e
    WHERE c.id = parent.value AND p.target_node = c.id AND {_PERSON}
        AND (p.state = 'present' OR c.container_kind = 'dm')
        AND NOT EXISTS (SELECT 1 FROM contacts k WHERE {SAME_ENTITY} AND {is_self_sql("k", "c.account_id")})"""
_PARTIES = f"""SELECT e.person_id, 0 AS is_named FROM (
        SELECT e.person_id {_OTHERS} ORDER BY p.recency DESC, p.tiebreak DESC LIMIT {_PARTIES_READ}) AS e
    UNION ALL SELECT e.person_id, 1 FROM delivery_containers c CROSS JOIN {{contacts}} k CROSS JOIN entities e
    WHERE c.id = parent.value AND c.container_kind = 'dm' AND k.sender_key = c.dm_user AND {SAME_ENTITY}
        AND EXISTS (SELECT 1 FROM {{containers}} seen WHERE seen.id = c.id)"""
_OPENING = f"""SELECT
    (SELECT substr(m.text, 1, {4 * _FIRST_WORDS}) FROM {{messages}} m
        WHERE m.target_node = parent.value AND m.text IS NOT NULL ORDER BY m.sent_at + 0, m.event_id LIMIT 1) AS text,
    (SELECT e.person_id FROM {{participants}} p CROSS JOIN entities e
        WHERE p.target_node = parent.value AND {_PERSON} ORDER BY p.first_seen, p.tiebreak LIMIT 1) AS person_id"""


_DM_USER = """(SELECT c.dm_user FROM delivery_containers c
    WHERE c.id = x.id AND c.container_kind = 'dm' AND COALESCE(c.current_name, '') NOT LIKE 'mpdm-%')"""
KEY_OF_A_DM = label_key_of_sender_sql(_DM_USER)
"""What the nameless place `x` sorts by, if it is a DM whose label is simply its user's. Otherwise NULL."""


class _Party(Record):
    person_id: str
    is_named: bool
    """Whether the DM's id is theirs."""


class _Opening(Record):
    text: str | None
    person_id: str | None


async def of(view: View, places: Sequence[Place]) -> list[str]:
    unnamed = {place.id: place for place in places if not _name(place)}
    chats = [each for each in unnamed.values() if isinstance(each, Container) and each.kind != ContainerKind.CHANNEL]
    made = await _by_parties(view, chats) | await _by_opening(
        view, [p for p in unnamed.values() if isinstance(p, Thread)]
    )
    return [_name(place) or made.get(place.id) or _own_id(place) for place in places]


def _own_id(place: Place) -> str:
    if isinstance(place, Container):
        return place.written_id
    return place.space_id if isinstance(place, Space) else place.id


def _name(place: Place) -> str | None:
    """Slack's names for DMs and group DMs are for programs."""
    name = (place.name or "").strip()
    is_for_programs = (
        isinstance(place, Container) and place.kind != ContainerKind.CHANNEL and name == place.container_id
    )
    return None if is_for_programs or _SLUG.fullmatch(name) else name or None


async def _by_parties(view: View, chats: list[Container]) -> dict[str, str]:
    parties_of_each = await view.records_each(_Party, _PARTIES, [chat.id for chat in chats], _PARTIES_READ)
    known = list({party.person_id for parties in parties_of_each for party in parties})
    person_of = dict(zip(known, await people.by_id(view, known), strict=True))
    large = [
        chat.id
        for chat, parties in zip(chats, parties_of_each, strict=True)
        if len(parties) >= _PARTIES_READ and not any(each.is_named for each in parties)
    ]
    counts = await view.value_each(f"SELECT COUNT(DISTINCT e.person_id) {_OTHERS}", large) if large else []
    totals, labels = dict(zip(large, counts, strict=True)), {}
    for chat, parties in zip(chats, parties_of_each, strict=True):
        meant = {each.person_id for each in parties if each.is_named} or {each.person_id for each in parties}
        found = list(filter(None, map(person_of.get, meant)))
        if chat.kind != ContainerKind.GROUP:
            found = [person for person in found if not person.is_bot] or found
        names = [person.label for person in sorted(found, key=lambda p: (not p.name, fold(p.label), p.label))]
        handles = slug[1].split("--") if (slug := _SLUG.fullmatch(chat.name or "")) else []
        # Unless it names someone who has gone, or been erased.
        if handles and len(found) in (0, len(handles)) and not any(person.name for person in found):
            names = handles
        if names:
            labels[chat.id] = _listed(names, totals.get(chat.id, len(names)))
    return labels


def _listed(names: list[str], total: int) -> str:
    if total > 3:
        return f"{', '.join(names[:2])} and {total - len(names[:2]):,} others"
    return f"{', '.join(names[:-1])} and {names[-1]}" if names[1:] else names[0]


async def _by_opening(view: View, threads: list[Thread]) -> dict[str, str]:
    openings = [found[0] for found in await view.records_each(_Opening, _OPENING, [thread.id for thread in threads])]
    starters = await people.by_id(view, [opening.person_id or "" for opening in openings])
    labels = {}
    for thread, opening, starter in zip(threads, openings, starters, strict=True):
        day = datetime.fromtimestamp(thread.first_seen / 1000, UTC)
        date = f"{day.day} {_MONTHS[day.month - 1]} {day.year}"
        labels[thread.id] = _first_words(opening.text or "") or (f"{starter.label}, {date}" if starter else date)
    return labels


def _first_words(text: str) -> str:
    line = " ".join(text.split())
    return line if len(line) <= _FIRST_WORDS else (line[:_FIRST_WORDS].rpartition(" ")[0] or line[:_FIRST_WORDS]) + "…"
