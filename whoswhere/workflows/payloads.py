"""Taking what a platform delivers live, as the platform sent it."""

import logging
from typing import Any

from whoswhere.db import Transaction
from whoswhere.db.view import View
from whoswhere.directory import places
from whoswhere.lookup import messages
from whoswhere.model import ids
from whoswhere.model.errors import Invalid
from whoswhere.model.events import ContainerKind, Correction
from whoswhere.model.fields import Fields, Guess
from whoswhere.model.senders import IdentityRef
from whoswhere.people import identities
from whoswhere.platforms.catalog import platform_named
from whoswhere.platforms.records import account_within
from whoswhere.platforms.senders import canonical_sender
from whoswhere.platforms.validation import parse_event
from whoswhere.workflows.ingest import Ingestor, Stored

log = logging.getLogger("whoswhere.webhooks")

_IS_A_MEMBER = "SELECT 1 FROM contacts WHERE sender_key = :key AND is_guest = 0"


async def take_payload(ingestor: Ingestor, platform: str, account_id: str, payload: Any) -> Stored:
    webhook = platform_named(platform).webhook
    assert webhook
    await correct(ingestor, platform, account_id, list(webhook.corrections(payload)))
    events, view = [], View(ingestor.db)
    for fields in webhook.events(payload):
        try:
            fields["account_id"] = _account(account_id, fields.get("account_id"))
            events.append(parse_event(await _with_profile(view, await _with_kind(view, fields))))
        except Invalid as error:  # and yet no failure, or the platform would only send it again
            log.warning("A %s event was refused for its %s", platform, error.field[0])
    return await ingestor.ingest(events)


def _account(account_id: str, part: str | None) -> str:
    return account_within(account_id, part) if part else account_id


async def _with_kind(view: View, fields: Fields) -> Fields:
    """Where a payload does not give a conversation's kind, it stays what it was."""
    if not fields.get("container_id") or fields.get("container_kind"):
        return fields
    known = await places.one(view, ids.container_node(fields["platform"], fields["account_id"], fields["container_id"]))
    return fields | {"container_kind": Guess(known.kind if known else ContainerKind.CHANNEL)}


async def _with_profile(view: View, fields: Fields) -> Fields:
    """What is guessed of a sender gives way to what is known."""
    if fields.get("sender_is_guest") and fields.get("container_id"):  # a message names only one of their workspaces
        sender = canonical_sender(fields["platform"], fields["space_id"], fields["sender_id"])
        if sender and await view.value(_IS_A_MEMBER, key=sender.key):
            fields = fields | {"sender_is_guest": None}
    if type(fields.get("sender_name")) is not Guess:
        return fields
    known = await identities.find(view, IdentityRef(fields["platform"], fields["sender_id"], fields["space_id"]))
    is_a_human = known and known.name and not known.is_bot
    return fields | dict.fromkeys(("sender_name", "avatar_url", "sender_is_bot")) if is_a_human else fields


async def correct(ingestor: Ingestor, platform: str, account_id: str, corrections: list[Correction]) -> None:
    async def work(tx: Transaction) -> None:
        for each in corrections:
            await messages.take_correction(
                tx, platform, _account(account_id, each.account_id), each, ingestor.keep_messages
            )

    if corrections:
        await ingestor.db.write(work)
