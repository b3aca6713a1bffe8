"""The steps of migrations that SQL cannot do. Each names its own tables, so later formats do not change it."""

import json
from collections import defaultdict

from whoswhere.db.session import Transaction
from whoswhere.model import ids
from whoswhere.model.conversations import conversations
from whoswhere.model.sorting import label_key, place_key
from whoswhere.model.terms import Names, index_rows
from whoswhere.model.text import load_json

NAMED = [
    ("delivery_spaces", "current_name", "delivery_space_names"),
    ("delivery_containers", "current_name", "delivery_container_names"),
    ("delivery_threads", "current_name", "delivery_thread_names"),
    ("contacts", "sender_name", "contact_names"),
]


async def index_names(tx: Transaction) -> None:
    """Format 5 has a search index."""
    for table, current, history in NAMED:
        last = ""
        while nodes := await tx.column(f"SELECT id FROM {table} WHERE id > :last ORDER BY id LIMIT 5000", last=last):
            names: dict[tuple[str, str], list[str]] = defaultdict(list)
            sql = f"SELECT o.id, o.{current}, n.name FROM {table} o CROSS JOIN {history} n WHERE n.owner = o.id"
            for node, now, name in await tx.rows(f"{sql} AND o.id = ANY(:nodes)", nodes=nodes):
                names[node, now].append(name)
            await _index(tx, {node: (now, all_names) for (node, now), all_names in names.items()})
            last = nodes[-1]
    for person_id, profile_json in await tx.rows("SELECT id, profile_json FROM people WHERE profile_json <> '{}'"):
        if name := load_json(profile_json).get("display_name"):
            await _index(tx, {person_id: (name, [name])})


async def _index(tx: Transaction, owners: dict[str, Names]) -> None:
    await tx.add_many("search_terms", "shelf, term, owner", index_rows(owners))


async def link_moves(tx: Transaction) -> None:
    """Format 6 knows each container's conversation."""
    moved = await tx.rows(
        "SELECT id, platform, account_id, moved_to FROM delivery_containers WHERE moved_to IS NOT NULL"
    )
    moved_to: dict[str, str | None] = {node: ids.container_node(*later) for node, *later in moved}
    ends = await tx.column("SELECT id FROM delivery_containers WHERE id = ANY(:ids)", ids=list(moved_to.values()))
    moved_to = dict.fromkeys(ends) | moved_to
    for node, conversation in conversations(moved_to).items():
        await tx.execute(
            "UPDATE delivery_containers SET moved_to_node = :later, conversation = :conversation WHERE id = :id",
            id=node,
            later=moved_to[node],
            conversation=conversation,
        )


async def key_names(tx: Transaction) -> None:
    """Format 10 sorts by name."""
    places = ("spaces", "id", "current_name", "''"), ("containers", "id", "current_name", "container_id")
    for what, key, name, its_id in (
        *places,
        ("threads", "id", "current_name", "''"),
        ("contacts", "sender_key", "sender_name", "NULL"),
    ):
        for table in (what if what == "contacts" else f"delivery_{what}", f"opening_{what}"):
            sql = (
                f"SELECT {key}, {name}, {its_id} FROM {table} WHERE {key} > :last AND {name} > '' ORDER BY 1 LIMIT 5000"
            )
            last = ""
            while rows := await tx.rows(sql, last=last):
                keys = [(row, label_key(text) if own is None else place_key(text, own)) for row, text, own in rows]
                await tx.execute(
                    f"""UPDATE {table} SET name_key = r.value->>1 FROM json_array_elements(:keys::json) AS r
                    WHERE {table}.{key} = r.value->>0""",
                    keys=json.dumps(keys),
                )
                last = rows[-1][0]
