"""Reviewing what `likeness` found. Nothing merges until someone accepts it."""

from whoswhere.db import Database, Transaction
from whoswhere.db.paging import Listing, Order
from whoswhere.db.session import Record
from whoswhere.db.view import View
from whoswhere.logs import audit
from whoswhere.logs.audit import Action, Draft
from whoswhere.model import phones, times
from whoswhere.model.errors import Invalid, NotFound
from whoswhere.model.fields import MAX_NAME
from whoswhere.model.viewer import Actor
from whoswhere.people import likeness


class MergeSuggestion(Record):
    id: str
    one_id: str
    other_id: str
    one_person_id: str
    other_person_id: str
    score: int
    reason_list: str

    @property
    def confidence(self) -> float:
        return self.score / 1000

    @property
    def reasons(self) -> list[str]:
        return self.reason_list.split("\n")


class BlockedValue(Record):
    digest: str
    value: str
    blocked_at: int


def _person_of(identity: str) -> str:
    return f"""(SELECT e.person_id FROM contacts k CROSS JOIN entities e
        WHERE k.id = {identity} AND e.entity_id = k.entity_id AND e.platform = k.platform)"""


def _none_between(table: str, first: str, second: str, condition: str = "TRUE") -> str:
    """No row `y` of a table of pairs joins an identity of one person to an identity of the other."""
    return f"""NOT EXISTS (
        SELECT 1 FROM entities one_e CROSS JOIN contacts one CROSS JOIN {table} y
        WHERE one_e.person_id = x.{first} AND one.entity_id = one_e.entity_id AND one.platform = one_e.platform
            AND y.one_id = one.id AND {condition} AND {_person_of("y.other_id")} = x.{second}
    )"""


# Suggestions and dismissals are between identities, and are read as between whoever those belong to now.
SUGGESTIONS = Listing(
    MergeSuggestion,
    f"SELECT s.*, {_person_of('s.one_id')} AS one_person_id, {_person_of('s.other_id')} AS other_person_id "
    "FROM suggestions s",
    Order("suggestions", {"score": int, "id": str}),
).where("x.one_person_id <> x.other_person_id")
_IS_BETTER = "(y.score + 0, y.id) > (x.score, x.id)"
OPEN = (
    SUGGESTIONS.where(_none_between("dismissals", "one_person_id", "other_person_id"))
    .where(_none_between("suggestions", "one_person_id", "other_person_id", _IS_BETTER))
    .where(_none_between("suggestions", "other_person_id", "one_person_id", _IS_BETTER))
)
BLOCKED_VALUES = Listing(
    BlockedValue, "SELECT * FROM blocked_values", Order("blocked", {"blocked_at": int, "digest": str})
)


async def dismiss(db: Database, actor: Actor, suggestion_id: str) -> None:
    async def work(tx: Transaction, draft: Draft) -> None:
        suggestion = await require(tx, draft, suggestion_id)
        pair = (suggestion.one_id, suggestion.other_id)
        await tx.add_many("dismissals", "one_id, other_id", [pair, pair[::-1]], "DO NOTHING")

    await audit.perform(db, actor, Action.DISMISS_SUGGESTION, work)


async def set_blocked(db: Database, actor: Actor, value: str, blocked: bool) -> None:
    """A blocked address, number or name suggests nothing."""

    async def work(tx: Transaction, draft: Draft) -> None:
        draft.reason = "blocked" if blocked else "unblocked"
        as_phone = likeness.phone_digest(value) if phones.looks_like_one(value) else None
        digest = likeness.email_digest(value) or as_phone or likeness.name_digest(value)
        if not digest or len(value) > MAX_NAME:
            raise Invalid("value must be an e-mail address, a phone number or a name.", "value")
        removed = await tx.execute("DELETE FROM blocked_values WHERE digest = :digest", digest=digest)
        if blocked:
            await tx.add("blocked_values", digest=digest, value=value.strip(), blocked_at=times.now())
        elif not removed:
            raise NotFound("blocked value", "value")
        await likeness.mark_due(tx, [digest])

    await audit.perform(db, actor, Action.UPDATE_BLOCKLIST, work)


async def require(tx: Transaction, draft: Draft, suggestion_id: str) -> MergeSuggestion:
    if not (suggestion := (await SUGGESTIONS.by_id(View(tx), [suggestion_id])).get(suggestion_id)):
        raise NotFound("suggestion", "suggestion")
    draft.resource = suggestion.id
    return suggestion
