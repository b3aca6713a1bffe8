"""Keeping the search index in step with the names of places and people."""

from collections import defaultdict
from collections.abc import Collection, Mapping

from whoswhere.db import Transaction
from whoswhere.model.ids import Prefix
from whoswhere.model.terms import Names, index_rows
from whoswhere.model.text import load_json

# For each kind of owner: its table, the column of its current name, and the table of all its names.
NAMED = {
    Prefix.SPACE: ("delivery_spaces", "current_name", "delivery_space_names"),
    Prefix.CONTAINER: ("delivery_containers", "current_name", "delivery_container_names"),
    Prefix.THREAD: ("delivery_threads", "current_name", "delivery_thread_names"),
    Prefix.IDENTITY: ("contacts", "sender_name", "contact_names"),
}


async def add(tx: Transaction, owners: Mapping[str, Names]) -> None:
    await tx.add_many("search_terms", "shelf, term, owner", index_rows(owners))


async def replace(tx: Transaction, owners: Mapping[str, Names]) -> None:
    await tx.execute("DELETE FROM search_terms WHERE owner = ANY(:owners)", owners=list(owners))
    await add(tx, owners)


async def refresh(tx: Transaction, nodes: Collection[str]) -> None:
    """Index places and identities again from their stored names."""
    for prefix, (table, current, history) in NAMED.items():
        if wanted := [node for node in nodes if node.startswith(prefix)]:
            names: dict[tuple[str, str], list[str]] = defaultdict(list)
            sql = f"SELECT o.id, o.{current}, n.name FROM {table} o CROSS JOIN {history} n WHERE n.owner = o.id"
            for node, now, name in await tx.rows(f"{sql} AND o.id = ANY(:nodes)", nodes=wanted):
                names[node, now].append(name)
            await replace(tx, {node: (now, all_names) for (node, now), all_names in names.items()})


async def index_profile(tx: Transaction, person_id: str, profile_json: str) -> None:
    name = load_json(profile_json).get("display_name")
    await replace(tx, {person_id: (name, [name] if name else [])})
