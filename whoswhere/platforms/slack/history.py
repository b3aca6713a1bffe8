"""A Slack conversation's messages. Its history has no replies, and nothing lists those that are new."""

from collections.abc import Container
from typing import Any

from whoswhere.files.account import Skipped
from whoswhere.model import times
from whoswhere.model.events import Correction
from whoswhere.model.fields import Fields, time_or_none
from whoswhere.platforms.api import Broken, Refused, listed
from whoswhere.platforms.history import Page, read_back
from whoswhere.platforms.records import dig, exact, text
from whoswhere.platforms.slack import messages
from whoswhere.platforms.slack.api import ask, pages
from whoswhere.platforms.sync import Run

_THREADS_LIVE_FOR = 7 * times.DAY
"""So much of the history is read again for new threads, and a thread is watched for so long after its last reply."""


async def read(run: Run, place: Fields, users: Container[str], organisation: str | None) -> None:
    channel, since = place["container_id"], run.wishes.since or 0
    name = ("threads", channel, str(run.wishes.keep_content))
    read_from, threads = run.mark(*name) or (since, {})
    last_replies: dict[str, int] = dict(threads) if read_from <= since else {}
    passed: set[str] = set()
    recently = run.api.now() - _THREADS_LIVE_FOR

    async def take(records: list[Any]) -> list[int]:
        dated = [(at, record) for record in records if (at := time_or_none(dig(record, "ts")))]
        read_at = run.api.now()
        for record in (record for at, record in dated if at >= since):
            found = messages.from_message(record, place, has_profile=text(record, "user") in users, read_at=read_at)
            edited_at = run.wishes.keep_content and time_or_none(dig(record, "edited", "ts"))
            edits = [Correction(channel, record["ts"], edited_at, text(record, "text") or "")] if edited_at else []
            if not isinstance(found, Skipped):
                await run.add((_tied(fields, organisation) for fields in found), edits)
        return [at for at, _ in dated]

    async def read_replies(root: str, latest: int = 0) -> None:
        had = last_replies.get(root, 0)
        try:
            oldest = had and exact(had)
            async for page in pages(
                run.api, "conversations.replies", "messages", channel=channel, ts=root, oldest=oldest
            ):
                latest = max([latest, *await take(page.items)])
        except Refused as refusal:
            if refusal.reason != "thread_not_found":
                raise
        last_replies[root] = max(had, latest)

    async def read_page(cursor: str | None, floor: int) -> Page:
        until = cursor or exact(run.api.now() + times.DAY)  # given only `oldest`, Slack starts from that end
        wanted = {"channel": channel, "latest": until, "oldest": floor and exact(floor - 1), "limit": 200}
        body = await ask(run.api, "conversations.history", **wanted)
        records = listed(body, "messages")
        dates = await take(records)
        for record in records:
            if dig(record, "reply_count") and (root := text(record, "ts")):
                passed.add(root)
                latest = time_or_none(record.get("latest_reply"))
                if not latest or latest > last_replies.get(root, 0):
                    await read_replies(root, latest or 0)
        note_threads()  # now, as a sync that is interrupted does not come back to this page
        if not (has_more := dig(body, "has_more") is True) or records:
            return Page(dates, text(records[-1], "ts") if has_more else None)  # a time, as cursors expire
        raise Broken("an empty page, and more to come")

    def note_threads() -> None:
        newest_root = max((time_or_none(root) or 0 for root in last_replies), default=0)
        quiet_since = min(recently, newest_root - _THREADS_LIVE_FOR)
        if (watched := {root: latest for root, latest in last_replies.items() if latest > quiet_since}) or threads:
            run.set_mark(*name, to=[min(read_from, since), watched])

    await read_back(run, channel, read_page, overlap=_THREADS_LIVE_FOR)
    for root in [root for root, latest in last_replies.items() if root not in passed and latest > recently]:
        await read_replies(root)
    note_threads()


def _tied(fields: Fields, organisation: str | None) -> Fields:
    hints = fields.get("hints") or messages.same_user(organisation, fields.get("sender_id"))
    return fields | {"hints": hints}
