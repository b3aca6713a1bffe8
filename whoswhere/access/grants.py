"""Reading grants: whose they are, and which of them count for a person."""

from collections.abc import Collection
from functools import cache
from typing import NamedTuple

from whoswhere.access import members
from whoswhere.db.paging import Listing, Order
from whoswhere.db.session import Record
from whoswhere.directory import places
from whoswhere.model.ids import Prefix
from whoswhere.people.identities import SAME_USERS

EVERYTHING = ""


class Holder(NamedTuple):
    """Whom a grant goes to. Just one is set."""

    person_id: str | None = None
    tag: str | None = None
    members_of: str | None = None


class Grant(Record):
    id: str
    role: str
    person_id: str | None
    tag: str | None
    members_of: str | None
    scope_id: str
    granted_at: int

    @property
    def holder(self) -> Holder:
        return Holder(self.person_id, self.tag, self.members_of)


GRANTS = Listing(Grant, "SELECT * FROM grants", Order("grants", {"granted_at": int, "id": str}))


@cache
def held_as_members_sql(roots: str, if_it_matters: str = "TRUE") -> str:
    """`if_it_matters` is a condition on the grant `held`, which spares the look at who is in its place."""
    return f"""SELECT held.id FROM grants held WHERE held.members_of > '' AND CASE WHEN {if_it_matters}
        THEN {members.includes_sql("held.members_of", roots)}
            AND (held.role = 'blocked' OR {members.is_watched_sql("held.members_of")}) END"""


def held_by_sql(roots: str, if_it_matters: str = "TRUE") -> str:
    """SQL for the ids of some people's grants: their own, those of whoever was merged into them, their tags',
    and those that go to the members of something that they are in.
    """
    family = f"SELECT id FROM people WHERE root_id IN ({roots})"
    return f"""SELECT id FROM grants WHERE person_id IN ({family})
        UNION ALL SELECT id FROM grants WHERE tag IN (SELECT tag FROM tags WHERE person_id IN ({family}))
        UNION ALL {held_as_members_sql(roots, if_it_matters)}"""


ROOT = "SELECT root_id FROM people WHERE id = :person"


def in_force_sql(same_users: str = SAME_USERS) -> str:
    """SQL for the ids of the grants that count for `:person`: theirs, and the blocks on the users among `:people`."""
    return f"""{held_by_sql(ROOT)} UNION ALL SELECT id FROM grants
        WHERE id IN ({held_by_sql(same_users)}) AND role = 'blocked'"""


TWINS = """people holder CROSS JOIN people other CROSS JOIN grants twin
    WHERE holder.id = x.person_id AND other.root_id = holder.root_id AND twin.person_id = other.id
        AND twin.role = x.role AND twin.scope_id || '' = x.scope_id"""
"""The grant `x`, and those just like it that people who are now one with its holder were given."""


def listing(person_id: str | None = None, scope_id: str | None = None, tag: str | None = None) -> Listing[Grant]:
    """What two merged people both had is listed once, as the survivor's.

    One over a place that is not there would read as one over everything, so it is listed only under that scope.
    """
    is_shown = f"x.scope_id = '' OR x.scope_id LIKE '{Prefix.AGENT}%' OR {places.exists_sql('x.scope_id')}"
    return (
        GRANTS.where("TRUE" if scope_id else is_shown)
        .where(f"NOT EXISTS (SELECT 1 FROM {TWINS} AND other.precedence < holder.precedence)")
        .where(f"x.id IN ({held_by_sql(ROOT)})", person=person_id)
        .where("x.scope_id = :scope", scope=scope_id)
        .where("x.tag = :tag", tag=tag)
    )


def in_force(person_id: str, suspects: Collection[str]) -> Listing[Grant]:
    return GRANTS.where(f"x.id IN ({in_force_sql()})", person=person_id, people=suspects)


def describe(grant: Grant) -> str:
    holder = f"the members of {grant.members_of}" if grant.members_of else grant.person_id or "a tag"
    return f"{grant.role} to {holder} over {grant.scope_id or 'everything'}"
