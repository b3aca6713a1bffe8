"""For each format: made-up records, each marked with what should become of it, and the files that hold any of them."""

import csv
import io
import json
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime

from tests.support.exports import database_bytes
from tests.support.mail import letter, mailbox

START = 1_600_000_000
OUTCOMES = ["accepted"] * 6 + ["duplicates", "refused", "skipped"]


@dataclass
class Corpus:
    record: Callable
    """From the chance, its number and its outcome, which is not `duplicates`."""
    files: Callable
    """From records."""
    others: int = 0
    """The records that the files have besides, such as a list of users."""
    can_skip: bool = True

    def generate(self, chance, count):
        made = []
        for number in range(1, count + 1):
            outcome = chance.choice([each for each in OUTCOMES if self.can_skip or each != "skipped"])
            accepted = [record for record, its in made if its == "accepted"]
            if outcome == "duplicates" and accepted:
                made.append((chance.choice(accepted), outcome))
            else:
                outcome = outcome.replace("duplicates", "accepted")
                made.append((self.record(chance, number, outcome), outcome))
        return made


def _when(number, outcome):
    return "soon" if outcome == "refused" else datetime.fromtimestamp(START + number, UTC).isoformat()


def _event(chance, number, outcome):
    user, place = chance.randrange(4), {"container_id": chance.choice("ab"), "container_kind": "group"}
    fields = {"event_id": f"e{number}", "timestamp": _when(number, outcome), "platform": "web", **place}
    fields |= {"thread_id": chance.choice(["", "t"]), "sender_id": f"u{user}", "sender_name": f'Zoë; "{user}",'}
    return dict.fromkeys(fields, "") if outcome == "skipped" else fields


def _csv(records):
    writer = csv.DictWriter(text := io.StringIO(), records[0], delimiter=";")
    writer.writeheader()
    writer.writerows(records)
    return {"events.csv": text.getvalue().encode("utf-8-sig")}


def _slack(chance, number, outcome):
    record = {"ts": "soon" if outcome == "refused" else f"{START + number}.000100", "user": f"U{chance.randrange(3)}"}
    extra = chance.choice([{}, {}, {"thread_ts": f"{START}.000100"}, {"subtype": "channel_join"}])
    return record | ({"subtype": chance.choice(["pinned_item", "never_heard_of"])} if outcome == "skipped" else extra)


def _slack_files(records):
    return {
        "Acme/users.json": [{"id": f"U{user}", "team_id": "T1", "name": f"user {user}"} for user in range(3)],
        "Acme/channels.json": [{"id": "C1", "name": "ops", "members": ["U0", "U1"]}],
        "Acme/ops/2020-09-13.json": records[: len(records) // 2],
        "Acme/ops/2020-09-14.json": records[len(records) // 2 :],
    }


def _telegram(chance, number, outcome):
    record = {"id": number, "date_unixtime": "soon" if outcome == "refused" else str(START + number)}
    if outcome == "skipped":
        return chance.choice([{"id": number, "type": "unsupported"}, record | {"type": "service", "action": "new"}])
    if number < 8:
        return record | {"type": "service", "action": "topic_created", "title": f"Topic {number}"}
    said = {"type": "message", "from_id": f"user{chance.randrange(1, 4)}", "text": "Hello"}
    return record | said | {"reply_to_message_id": chance.randrange(1, number)}


def _telegram_files(records):
    ordered = sorted(records, key=lambda record: record["id"])
    return {"result.json": {"name": "Forum", "type": "private_supergroup", "id": 7, "messages": ordered}}


def _discord(chance, number, outcome):
    kind = chance.choice(["Call", "46"] if outcome == "skipped" else ["Default", "Reply", "20", "GuildMemberJoin"])
    author = {"id": str(chance.randrange(1, 4)), "name": "someone"}
    return {"id": str(100 + number), "type": kind, "timestamp": _when(number, outcome), "author": author}


def _discord_files(records):
    channel = {"id": "2", "type": "GuildTextChat", "name": "general"}
    return {"general.json": {"guild": {"id": "1", "name": "Server"}, "channel": channel, "messages": records}}


def _mail(chance, number, outcome):
    if outcome == "skipped":
        return letter(number, Subject="DON'T DELETE THIS MESSAGE -- FOLDER INTERNAL DATA", X_IMAP="1 2")
    ancestors = " ".join(f"<{chance.randrange(50)}@example.org>" for _ in range(chance.choice([0, 0, 1, 1, 2])))
    return letter(
        number,
        f"Body {number}\n\nFrom here on, no separator.",
        From=f"User <user{chance.randrange(3)}@example.org>",
        To=f"user{chance.randrange(3)}@example.org",
        Subject=f"Subject {number}",
        References=ancestors,
        X_GM_THRID=chance.choice([None] * 8 + ["77", "78"]),
        List_Id=chance.choice([None, None, "<dev.example.org>"]),
        **chance.choice([{}] * 6 + [{"Message_ID": None}, {"Message_ID": "<reused@example.org>"}]),
        **({"Date": "soon"} if outcome == "refused" else {}),
    )


def _nanoclaw(chance, number, outcome):
    chat = "__group_sync__" if outcome == "skipped" else chance.choice(["1@g.us", "tg:-5"])
    return f"m{number}", chat, str(chance.randrange(1, 4)), _when(number, outcome)


def _nanoclaw_files(rows):
    chats = [(jid, "Family", _when(0, "accepted")) for jid in ("1@g.us", "tg:-5")]
    tables = {"chats(jid, name, last_message_time)": chats, "messages(id, chat_jid, sender, timestamp)": rows}
    return {"messages.db": database_bytes(tables)}


def _clickclack(chance, number, outcome):
    kind = "agent_tool" if outcome == "skipped" else "message"
    return f"m{number}", "w", "c", f"u{chance.randrange(3)}", kind, _when(number, outcome)


def _clickclack_files(rows):
    tables = {"channels(id, workspace_id, name, created_at)": [("c", "w", "general", _when(0, "accepted"))]}
    tables["messages(id, workspace_id, channel_id, author_id, kind, created_at)"] = rows
    return {"clickclack.db": database_bytes(tables)}


CORPORA = {
    "json lines": Corpus(_event, lambda records: {"e": "\n".join(map(json.dumps, records)).encode()}, can_skip=False),
    "json array": Corpus(_event, lambda records: {"events.json": records}, can_skip=False),
    "csv": Corpus(_event, _csv),
    "slack": Corpus(_slack, _slack_files, others=4),
    "telegram": Corpus(_telegram, _telegram_files, others=1),
    "discord": Corpus(_discord, _discord_files),
    "mbox": Corpus(_mail, lambda letters: {"Inbox": mailbox(*letters, separator="From - ")}),
    "maildir": Corpus(_mail, lambda letters: {f"cur/{number}:2,S": each for number, each in enumerate(letters)}),
    "nanoclaw": Corpus(_nanoclaw, _nanoclaw_files, others=2),
    "clickclack": Corpus(_clickclack, _clickclack_files, others=1),
}
