"""Reading people.

A merge only points one person at another. Each keeps their own row, and the family of rows is read as one person,
earlier precedence winning. That is what lets a merge be undone exactly.
"""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from whoswhere.db import Session
from whoswhere.db.session import Record
from whoswhere.db.view import View
from whoswhere.directory import activity
from whoswhere.directory.participants import newest
from whoswhere.model.errors import NotFound
from whoswhere.model.fields import MAX_METADATA_BYTES
from whoswhere.model.times import NEVER
from whoswhere.people.identities import SAME_ENTITY

PREFERENCE = "preferences."
"""A profile is flat, so that a merge unites preferences key by key as it does the other fields."""


@dataclass(slots=True)
class Person:
    id: str
    persistent_id: str | None
    profile: dict[str, Any]
    name: str | None
    avatar_url: str | None
    is_bot: bool
    message_count: int
    recency: int
    sender_key: str
    """With `recency`, of the identity that sorts first: the person's place in the list of people."""
    label: str
    sort_key: Any = None

    @property
    def last_message_at(self) -> int | None:
        return self.recency if self.recency >= 0 else None

    @property
    def preferences(self) -> dict[str, Any]:
        return {
            key.removeprefix(PREFERENCE): v for key, v in sorted(self.profile.items()) if key.startswith(PREFERENCE)
        }


class _Member(Record):
    USUAL_MOST_BYTES = MAX_METADATA_BYTES

    root_id: str
    precedence: int
    persistent_id: str | None
    profile_json: str


class _Contact(Record):
    sender_id: str
    handle: str | None
    handle_seen: int | None
    name: str | None
    name_seen: int | None
    avatar_url: str | None
    avatar_url_seen: int | None
    is_bot: bool | None
    message_count: int
    recency: int
    sender_key: str


async def by_id(view: View, person_ids: Sequence[str]) -> list[Person | None]:
    """The id of someone who was merged away gives the survivor."""
    wanted = list(set(person_ids))
    families = await view.records_each(
        _Member,
        """SELECT f.root_id, f.precedence, f.persistent_id, f.profile_json FROM {people} asked CROSS JOIN people f
        WHERE asked.id = parent.value AND f.root_id = asked.root_id""",
        wanted,
    )
    contacts = await view.records_each(
        _Contact,
        f"""SELECT k.sender_name AS name, k.sender_name_seen AS name_seen, k.avatar_url, k.avatar_url_seen, k.is_bot,
            k.message_count, k.recency, k.sender_key, k.sender_id, k.handle, k.handle_seen
        FROM entities e CROSS JOIN {{contacts}} k WHERE e.person_id = parent.value AND {SAME_ENTITY}""",
        [family[0].root_id if family else "" for family in families],
    )
    found = {
        person_id: _person(family, theirs)
        for person_id, family, theirs in zip(wanted, families, contacts, strict=True)
        if family
    }
    return [found.get(person_id) for person_id in person_ids]


def _person(family: list[_Member], contacts: list[_Contact]) -> Person:
    profile: dict[str, Any] = {}
    persistent_id = None
    for member in sorted(family, key=lambda member: -member.precedence):
        profile |= json.loads(member.profile_json)
        persistent_id = member.persistent_id or persistent_id
    recency, sender_key = max(((contact.recency, contact.sender_key) for contact in contacts), default=(NEVER, ""))
    name = profile.get("display_name") or newest(contacts, "name")
    an_id = next((contact.sender_id for contact in contacts if contact.sender_key == sender_key), family[0].root_id)
    return Person(
        label=name or newest(contacts, "handle") or an_id,
        id=family[0].root_id,
        persistent_id=persistent_id,
        profile=profile,
        name=name,
        avatar_url=profile.get("avatar_url") or newest(contacts, "avatar_url"),
        is_bot=bool(contacts) and all(contact.is_bot for contact in contacts),
        message_count=sum(contact.message_count for contact in contacts),
        recency=recency,
        sender_key=sender_key,
    )


async def activity_of(view: View, people: Sequence[Person], span: activity.Span) -> list[list[activity.Activity]]:
    keys = defaultdict(list)
    for person_id, key in await view.rows(
        f"""SELECT e.person_id, k.sender_key FROM entities e CROSS JOIN contacts k
        WHERE e.person_id = ANY(:ids) AND {SAME_ENTITY}""",
        ids={person.id for person in people},
    ):
        keys[person_id].append(key)
    return await activity.of_senders(view, [keys[person.id] for person in people], span)


async def find(view: View, node_or_persistent_id: str) -> Person | None:
    holder = await view.value("SELECT id FROM people WHERE persistent_id = :id", id=node_or_persistent_id)
    return (await by_id(view, [holder or node_or_persistent_id]))[0]


async def require(session: Session, node_or_persistent_id: str, field: str = "person") -> Person:
    if person := await find(View(session), node_or_persistent_id):
        return person
    raise NotFound("person", field)
