"""The message log. It is off unless asked for, and the directory never depends on it."""

from collections.abc import Sequence
from dataclasses import replace

from whoswhere.db import Database, Transaction, state
from whoswhere.db.paging import Listing, Order
from whoswhere.db.session import Record
from whoswhere.db.view import View
from whoswhere.directory import places
from whoswhere.directory.entries import JournalEntry
from whoswhere.logs import audit
from whoswhere.logs.audit import Action, Draft
from whoswhere.model import ids, times
from whoswhere.model.errors import ErrorCode, NotFound, Refusal
from whoswhere.model.events import Correction, EventKind, event_key
from whoswhere.model.fields import MAX_CONTENT_BYTES, read_content
from whoswhere.model.ids import Prefix
from whoswhere.model.viewer import Actor

_MOST_WORDS = 32
_LONGEST_WAIT = 7 * times.DAY  # of an edit, for its message. Its author may be nobody who could be erased.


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


async def append(tx: Transaction, entries: Sequence[JournalEntry], not_before: int = 0) -> None:
    """Events that were counted long ago are welcome: that is how the log is filled in."""
    wanted = _by_node([entry for entry in entries if entry.timestamp >= not_before])
    for known in await tx.column("SELECT id FROM messages WHERE id = ANY(:ids)", ids=list(wanted)):
        del wanted[known]
    if not wanted:
        return
    deleted = await _pairs(tx, "SELECT id, deleted_at FROM deleted_messages WHERE id", list(wanted))
    senders = [entry.sender.key for entry in wanted.values() if entry.sender]
    entities = await _pairs(tx, "SELECT sender_key, entity_id FROM contacts WHERE sender_key", senders)
    targets = await _targets(tx, list(wanted.values()))
    last_seq = await _pairs(
        tx, "SELECT target_node, last_seq FROM message_lists WHERE target_node", list(filter(None, targets))
    )
    rows = []
    first = await state.advance(tx, "messages", len(wanted)) - len(wanted) + 1
    for number, ((node, entry), target) in enumerate(zip(wanted.items(), targets, strict=True), first):
        if target:
            last_seq[target] = last_seq.get(target, 0) + 1
            entity = entry.sender and entities.get(entry.sender.key)
            sent = (entry.event_id, entry.setting.platform, entity, entry.timestamp)
            said = (None if node in deleted else entry.content, deleted.get(node))
            rows.append((number, node, target, last_seq[target], *sent, *said))
    await tx.add_many(
        "messages", "number, id, target_node, seq, event_id, platform, entity_id, sent_at, text, deleted_at", rows
    )
    await tx.put_many("message_lists", "target_node, last_seq", list(last_seq.items()), "last_seq")
    sql = "DELETE FROM early_edits WHERE id = ANY(:ids) RETURNING edited_at, id, text"
    for at, node, text in sorted(map(tuple, await tx.rows(sql, ids=[row[1] for row in rows]))):
        await correct(tx, node, text, at)


async def refile(tx: Transaction, old: Sequence[JournalEntry], new: Sequence[JournalEntry]) -> None:
    """Take out the messages of `old`, and put back under `new` those that it has too. An edit waits again."""
    was, now = _by_node(old), _by_node(new)
    sql = "DELETE FROM messages WHERE id = ANY(:ids) RETURNING id, text, edited_at"
    taken = await tx.rows(sql, ids=list(was)) if was else []
    for node, text, edited_at in taken:
        if edited_at and text is not None:
            sender = was[node].sender
            await _keep_edit(tx, node, text, edited_at, was[node].setting.node, sender.key if sender else "")
    await append(tx, [now[node].but(content=None if edited else text) for node, text, edited in taken if node in now])


async def drop(tx: Transaction, entries: Sequence[JournalEntry]) -> None:
    """For good, so that no later edit brings their text back."""
    nodes = list(_by_node(entries))
    await tx.add_many("deleted_messages", "id, deleted_at", [(node, times.now()) for node in nodes], "DO NOTHING")
    for table in ("messages", "early_edits"):
        await tx.execute(f"DELETE FROM {table} WHERE id = ANY(:ids)", ids=nodes)
    with_reactions = [Prefix.MESSAGE + entry.digest for entry in entries if entry.stands]
    for column in ("id", "message_id"):
        await tx.execute(f"DELETE FROM message_details WHERE {column} = ANY(:ids)", ids=with_reactions)


def _by_node(entries: Sequence[JournalEntry]) -> dict[str, JournalEntry]:
    found: dict[str, JournalEntry] = {}
    for entry in entries:
        if entry.kind is EventKind.MESSAGE and entry.stands:
            found.setdefault(Prefix.MESSAGE + entry.digest, entry)
    return found


async def _pairs(tx: Transaction, select: str, keys: list[str]) -> dict[str, int]:
    return {row[0]: row[1] for row in await tx.rows(f"{select} = ANY(:keys)", keys=set(keys))}


async def _targets(tx: Transaction, entries: list[JournalEntry]) -> list[str | None]:
    """A repeat may name a thread that the event it repeats did not, and that so was never made."""
    choices = [((entry.as_a_root or entry.thread).node, entry.setting.node) for entry in entries]
    existing = {
        place.id for place in await places.by_id(View(tx), list({n for pair in choices for n in pair})) if place
    }
    return [next((node for node in pair if node in existing), None) for pair in choices]


async def take_correction(tx: Transaction, platform: str, account_id: str, given: Correction, may_wait: bool) -> None:
    """With `may_wait`, an edit of a message that is not here is kept for it, unless it is of something erased."""
    node = message_node(platform, account_id, given.container_id, given.event_id)
    if given.is_claimed:
        is_theirs = """SELECT 1 FROM messages m CROSS JOIN contacts k
            WHERE m.id = :id AND k.sender_key = :key AND k.entity_id = m.entity_id"""
        if not (given.author and await tx.value(is_theirs, id=node, key=given.author.key)):
            return
    await correct(tx, node, given.text, given.at)
    about = (ids.container_node(platform, account_id, given.container_id), given.author.key if given.author else "")
    is_settled = """SELECT 1 FROM messages WHERE id = :id UNION ALL SELECT 1 FROM deleted_messages WHERE id = :id
        UNION ALL SELECT 1 FROM erased WHERE digest = ANY(:about) AND returned_at IS NULL"""
    if may_wait and given.text is not None and not await tx.value(is_settled, id=node, about=about):
        await _keep_edit(tx, node, read_content(given.text) or "", given.at, *about)


async def _keep_edit(tx: Transaction, node: str, text: str, at: int, container_node: str, sender_key: str) -> None:
    row = (node, at, text, container_node, sender_key, times.now() + _LONGEST_WAIT)
    await tx.put_many("early_edits", "id, edited_at, text, container_node, sender_key, expires_at", [row], "text")


async def correct(tx: Transaction, node: str, text: str | None, at: int) -> None:
    """A deletion is remembered even if the message is not here. An edit counts unless a later one has been seen."""
    if text is None:
        await tx.add_many("deleted_messages", "id, deleted_at", [(node, at)], "DO NOTHING")
        await tx.execute("DELETE FROM early_edits WHERE id = :id", id=node)
        # By its `id`, it is a reaction that is deleted.
        await tx.execute("DELETE FROM message_details WHERE id = :id OR message_id = :id AND kind <> 'reply'", id=node)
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
    await tx.execute("DELETE FROM early_edits WHERE edited_at < :before", before=before)
    expired = "SELECT number FROM messages WHERE sent_at < :before LIMIT 5000"
    gone = await tx.column(f"DELETE FROM messages WHERE number IN ({expired}) RETURNING id", before=before)
    await tx.execute("DELETE FROM message_details WHERE message_id = ANY(:ids)", ids=gone)
    unclaimed = """SELECT d.id FROM message_details d WHERE d.stated_at > 0 AND d.stated_at < :before
        AND NOT EXISTS (SELECT 1 FROM messages m WHERE m.id = d.message_id) LIMIT 5000"""
    return bool(gone or await tx.execute(f"DELETE FROM message_details WHERE id IN ({unclaimed})", before=before))
