"""The message log. It is off unless asked for, and the directory never depends on it."""

from collections.abc import Sequence
from dataclasses import replace

from whoswhere.db import Database, Transaction, state
from whoswhere.db.paging import Listing, Order
from whoswhere.db.session import Record
from whoswhere.db.view import View
from whoswhere.directory import places
from whoswhere.logs import audit
from whoswhere.logs.audit import Action, Draft
from whoswhere.model import ids, times
from whoswhere.model.errors import ErrorCode, NotFound, Refusal
from whoswhere.model.events import Event, EventKind, event_key
from whoswhere.model.fields import MAX_CONTENT_BYTES, read_content
from whoswhere.model.ids import Prefix
from whoswhere.model.viewer import Actor

_MOST_WORDS = 32


class Message(Record):
    USUAL_MOST_BYTES = MAX_CONTENT_BYTES

    number: int
    id: str
    target_node: str
    seq: int
    event_id: str
    person_id: str | None
    sent_at: int
    text: str | None
    edited_at: int | None
    deleted_at: int | None


MESSAGES = Listing(
    Message,
    """SELECT m.*, (SELECT e.person_id FROM entities e WHERE e.entity_id = m.entity_id AND e.platform = m.platform)
        AS person_id FROM {messages} m""",
    Order("found messages", {"number": int}),
)
OF_TARGET = replace(MESSAGES, order=Order("messages", {"seq": int})).where("x.target_node = parent.value")


def message_node(platform: str, account_id: str, container_id: str, event_id: str) -> str:
    return Prefix.MESSAGE + event_key(platform, account_id, container_id, event_id)


def matching(view: View, text: str) -> Listing[Message]:
    """Those that hold every word, in any form. Each word is quoted, so none is an operator."""
    words = ['"' + word.replace('"', '""') + '"' for word in text.split()[:_MOST_WORDS] if any(map(str.isalnum, word))]
    return MESSAGES.where(view.engine.holds_words, words=" ".join(words)) if words else MESSAGES.where("FALSE")


async def append(tx: Transaction, events: Sequence[Event], not_before: int) -> None:
    """Events that were counted long ago are welcome: that is how the log is filled in."""
    wanted: dict[str, Event] = {}
    for event in events:
        if event.kind is EventKind.MESSAGE and event.timestamp >= not_before:
            wanted.setdefault(Prefix.MESSAGE + event.key, event)
    for known in await tx.column("SELECT id FROM messages WHERE id = ANY(:ids)", ids=list(wanted)):
        del wanted[known]
    if not wanted:
        return
    deleted = await _pairs(tx, "SELECT id, deleted_at FROM deleted_messages WHERE id", list(wanted))
    senders = [event.sender.key for event in wanted.values() if event.sender]
    entities = await _pairs(tx, "SELECT sender_key, entity_id FROM contacts WHERE sender_key", senders)
    targets = await _targets(tx, list(wanted.values()))
    last_seq = await _pairs(
        tx, "SELECT target_node, last_seq FROM message_lists WHERE target_node", list(filter(None, targets))
    )
    rows = []
    first = await state.advance(tx, "messages", len(wanted)) - len(wanted) + 1
    for number, ((node, event), target) in enumerate(zip(wanted.items(), targets, strict=True), first):
        if target:
            last_seq[target] = last_seq.get(target, 0) + 1
            sent = (event.event_id, event.platform, event.sender and entities.get(event.sender.key), event.timestamp)
            rows.append(
                (
                    number,
                    node,
                    target,
                    last_seq[target],
                    *sent,
                    None if node in deleted else event.content,
                    deleted.get(node),
                )
            )
    await tx.add_many(
        "messages", "number, id, target_node, seq, event_id, platform, entity_id, sent_at, text, deleted_at", rows
    )
    await tx.add_many(
        "message_lists", "target_node, last_seq", list(last_seq.items()), "DO UPDATE SET last_seq = excluded.last_seq"
    )


async def _pairs(tx: Transaction, select: str, keys: list[str]) -> dict[str, int]:
    return {row[0]: row[1] for row in await tx.rows(f"{select} = ANY(:keys)", keys=set(keys))}


async def _targets(tx: Transaction, events: list[Event]) -> list[str | None]:
    """A repeat may name a thread that the event it repeats did not, and that so was never made."""
    choices = [
        [ids.target_node(e.platform, e.account_id, e.container_id or "", thread) for thread in (e.thread_id or "", "")]
        for e in events
    ]
    existing = {
        place.id for place in await places.by_id(View(tx), list({n for pair in choices for n in pair})) if place
    }
    return [next((node for node in pair if node in existing), None) for pair in choices]


async def correct(tx: Transaction, node: str, text: str | None, at: int) -> None:
    """A deletion is remembered even if the message is not here. An edit counts unless a later one has been seen."""
    if text is None:
        await tx.add_many("deleted_messages", "id, deleted_at", [(node, at)], "DO NOTHING")
        await tx.execute(
            "UPDATE messages SET text = NULL, deleted_at = :at WHERE id = :id AND deleted_at IS NULL", id=node, at=at
        )
    else:
        await tx.execute(
            """UPDATE messages SET text = :text, edited_at = :at WHERE id = :id AND deleted_at IS NULL
            AND (edited_at IS NULL AND COALESCE(text, '') <> :text OR edited_at <= :at)""",
            id=node,
            text=read_content(text) or "",
            at=at,
        )


async def change(db: Database, actor: Actor, node: str, text: str | None) -> Message:
    async def work(tx: Transaction, draft: Draft) -> Message:
        if not (message := (await MESSAGES.by_id(View(tx), [node])).get(node)):
            raise NotFound("message in the log", "message")
        draft.resource = message.id
        if message.deleted_at is not None and text is not None:
            raise Refusal(ErrorCode.CONFLICT, "The message has been deleted.", "message")
        await correct(tx, node, text, max(times.now(), message.edited_at or 0))
        return (await MESSAGES.by_id(View(tx), [node]))[node]

    return await audit.perform(db, actor, Action.DELETE_MESSAGE if text is None else Action.EDIT_MESSAGE, work)


async def prune(tx: Transaction, before: int) -> bool:
    expired = "SELECT number FROM messages WHERE sent_at < :before LIMIT 5000"
    return bool(await tx.execute(f"DELETE FROM messages WHERE number IN ({expired})", before=before))
