"""What format 8, the address book, works out from the rows that are there. It names its own tables."""

from collections import defaultdict

from whoswhere.db.backfill import NAMED, link_moves
from whoswhere.db.session import Transaction
from whoswhere.model import ids, phones, terms
from whoswhere.platforms.senders import canonical_dm_id, canonical_sender, dm_user_key


async def fill(tx: Transaction) -> None:
    await _name_dm_users(tx)
    await _respell_senders(tx)
    await _index(tx)
    for digest, value, at in await tx.rows("SELECT digest, value, blocked_at FROM blocked_values"):
        if phones.looks_like_one(value) and (digits := phones.comparable(value)):
            await tx.execute("DELETE FROM blocked_values WHERE digest = :digest", digest=digest)
            row = (ids.digest("phone", digits), value, at)
            await tx.add_many("blocked_values", "digest, value, blocked_at", [row], "DO NOTHING")


async def _name_dm_users(tx: Transaction) -> None:
    """A DM that was stored under two spellings becomes one conversation, which has moved to the one last used."""
    spellings = defaultdict(list)
    for node, platform, account, written, kind, moved_to in await tx.rows(
        """SELECT id, platform, account_id, container_id, container_kind, moved_to FROM delivery_containers
        WHERE platform IN ('telegram', 'whatsapp') ORDER BY last_seen, id"""
    ):
        if user := dm_user_key(platform, written):
            await tx.execute("UPDATE delivery_containers SET dm_user = :user WHERE id = :id", user=user, id=node)
            if canonical_dm_id(platform, written, kind == "dm") and not moved_to:
                spellings[account, user].append((node, written))
    for *earlier, (_, latest) in spellings.values():
        for node, _ in earlier:
            sql = "UPDATE delivery_containers SET moved_to = :latest, moved_to_seen = last_seen WHERE id = :id"
            await tx.execute(sql, latest=latest, id=node)
    await link_moves(tx)


async def _respell_senders(tx: Transaction) -> None:
    """Twilio's whatsapp:+N is now the sender N. If that one is known too, the next event merges the two."""
    sql = "SELECT id, sender_id FROM contacts WHERE platform = 'whatsapp' AND sender_id LIKE 'whatsapp:%' ORDER BY id"
    for identity, written in await tx.rows(sql):
        if sender := canonical_sender("whatsapp", None, written):
            twin = await tx.value("SELECT id FROM contacts WHERE sender_key = :key", key=sender.key)
            if not twin:
                await tx.execute("UPDATE contacts SET sender_key = :key WHERE id = :id", key=sender.key, id=identity)
            elif twin != identity:
                rows = [(sender.key, each, 1) for each in (twin, identity)]
                await tx.add_many("sender_ties", "tie, identity_id, is_due", rows, "DO NOTHING")


async def _index(tx: Transaction) -> None:
    """Addresses and numbers, and names without their ornaments."""
    rows: set[terms.Row] = set()
    for identity, email, phone in await tx.rows("SELECT id, email, phone FROM contacts WHERE email > '' OR phone > ''"):
        rows.update((terms.CONTACTS, term, identity) for term in terms.contact_terms(email, phone))
    may_be_adorned = "NOT (lower(substr(n.name, 1, 1)) BETWEEN 'a' AND 'z')"
    for table, current, history in NAMED:
        sql = f"SELECT o.id, o.{current}, n.name FROM {history} n CROSS JOIN {table} o WHERE o.id = n.owner"
        for owner, now, name in await tx.rows(f"{sql} AND {may_be_adorned}"):
            rows.update(terms.rows_of(owner, name, name != now) if terms.unadorned(name) != name else ())
    await tx.add_many("search_terms", "shelf, term, owner", sorted(rows), "DO NOTHING")
