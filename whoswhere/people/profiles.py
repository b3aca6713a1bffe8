"""What is said of a person rather than observed: their profile, tags and verified contacts."""

import json
import re
import zoneinfo
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

from whoswhere.db import Database, Transaction
from whoswhere.db.session import Record
from whoswhere.db.view import View
from whoswhere.directory.name_index import index_profile
from whoswhere.logs import audit
from whoswhere.logs.audit import Action, Draft
from whoswhere.model.errors import Invalid
from whoswhere.model.fields import MAX_METADATA_BYTES, MAX_NAME, MAX_URL, camel_case
from whoswhere.model.text import canonical_json
from whoswhere.model.viewer import Actor
from whoswhere.people import people
from whoswhere.people.identities import SAME_ENTITY
from whoswhere.people.people import PREFERENCE, Person

_time_zones = cache(zoneinfo.available_timezones)
_RULES: dict[str, tuple[Callable[[str], object], str]] = {
    "display_name": (lambda text: len(text) <= MAX_NAME, "at most 1,000 characters"),
    "link.name": (lambda text: len(text) <= MAX_NAME, "at most 1,000 characters"),
    "bio": (lambda text: len(text) <= 4_000, "at most 4,000 characters"),
    "avatar_url": (lambda text: re.fullmatch(r"https?://\S+", text) and len(text) <= MAX_URL, "an http or https URL"),
    "time_zone": (lambda text: text in _time_zones(), "an IANA time zone, such as Europe/Paris"),
    "language": (re.compile(r"[A-Za-z]{2,3}(-[A-Za-z0-9]{1,8}){0,6}").fullmatch, "a language tag, such as pt-BR"),
}


class VerifiedContact(Record):
    method: str
    contact: str
    verified_at: int


async def update_profile(db: Database, actor: Actor, person_id: str, changes: Mapping[str, Any]) -> Person:
    """None clears a field. `preferences` is changed key by key in the same way."""

    async def work(tx: Transaction, draft: Draft) -> Person:
        person = await people.require(tx, person_id)
        draft.resource = person.id
        flat = _flattened(changes, person)
        cleared = {key for key, value in flat.items() if value is None}
        for member_id, stored in await tx.rows("SELECT id, profile_json FROM people WHERE root_id = :id", id=person.id):
            # Values are set on the survivor, but cleared everywhere, or a merged-in value would show through.
            profile = json.loads(stored) | (flat if member_id == person.id else {})
            text = _as_json({key: value for key, value in profile.items() if key not in cleared})
            await tx.execute("UPDATE people SET profile_json = :text WHERE id = :id", id=member_id, text=text)
            await index_profile(tx, member_id, text)
        return await people.require(tx, person.id)

    return await audit.perform(db, actor, Action.UPDATE_PROFILE, work)


def _flattened(changes: Mapping[str, Any], person: Person) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for field, value in changes.items():
        if field != "preferences":
            is_valid, expected = _RULES[field]
            flat[field] = (value or "").strip() or None
            if flat[field] and not is_valid(flat[field]):
                raise Invalid(f"{camel_case(field)} must be {expected}.", "profile", camel_case(field))
        elif isinstance(value, dict | None):
            preferences = dict.fromkeys(person.preferences) if value is None else value
            flat |= {PREFERENCE + key: item for key, item in preferences.items()}
        else:
            raise Invalid("preferences must be a JSON object.", "profile", "preferences")
    return flat


def _as_json(profile: dict[str, Any]) -> str:
    try:
        if len(canonical_json({k: v for k, v in profile.items() if k not in _RULES}).encode()) > MAX_METADATA_BYTES:
            raise ValueError("is larger than 16 KB")
        return canonical_json(profile)
    except ValueError as error:
        raise Invalid(f"preferences {error}.", "profile", "preferences") from None


async def tags_of(view: View, person_ids: Sequence[str]) -> list[list[str]]:
    found: dict[str, set[str]] = {person_id: set() for person_id in person_ids}
    sql = "SELECT f.root_id, t.tag FROM people f CROSS JOIN {tags} t WHERE f.root_id = ANY(:ids) AND t.person_id = f.id"
    for person_id, tag in await view.rows(sql, ids=list(found)):
        found[person_id].add(tag)
    return [sorted(found[person_id]) for person_id in person_ids]


async def verified_contacts(view: View, person_ids: Sequence[str]) -> list[list[VerifiedContact]]:
    return await view.records_each(
        VerifiedContact,
        f"""SELECT v.method, v.contact, MIN(v.verified_at) AS verified_at
        FROM entities e CROSS JOIN {{contacts}} k CROSS JOIN proofs v
        WHERE e.person_id = parent.value AND {SAME_ENTITY} AND v.identity_id = k.id AND v.contact <> ''
        GROUP BY v.method, v.contact ORDER BY v.method, v.contact LIMIT 1000""",
        person_ids,
    )
