"""Reading spaces, containers and threads."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from whoswhere.db.paging import Listing, Order, Page, Window
from whoswhere.db.session import Record
from whoswhere.db.view import View
from whoswhere.directory.records import Account, Container, NameRecord, Place, Space, Target, Thread
from whoswhere.model import ids
from whoswhere.model.fields import MAX_METADATA_BYTES
from whoswhere.model.ids import Prefix
from whoswhere.platforms.senders import canonical_dm_id, dm_user_key

BY_RECENCY = Order("places", {"recency": int, "id": str})
OLDEST_NAME_FIRST = Order("names", {"first_seen": int, "tiebreak": int}, descending=False)

_PLACE = "id, platform, account_id, current_name AS name, name_key, first_seen, last_seen, recency, message_count"
SPACES = Listing(Space, f"SELECT {_PLACE}, space_id FROM {{spaces}} s", BY_RECENCY)
CONTAINERS = Listing(
    Container,
    f"SELECT {_PLACE}, container_id, container_kind AS kind, space_id, space_node, moved_to_node, conversation, "
    "COALESCE(spelling, container_id) AS written_id FROM {containers} c",
    BY_RECENCY,
)
THREADS = Listing(
    Thread, f"SELECT {_PLACE}, container_id, thread_id, container_node, status FROM {{threads}} t", BY_RECENCY
)

CONTAINERS_OF_SPACE = CONTAINERS.where("x.space_node = parent.value")
THREADS_OF_CONTAINER = THREADS.where("x.container_node = parent.value")
_BY_PREFIX: dict[str, Listing[Any]] = {Prefix.SPACE: SPACES, Prefix.CONTAINER: CONTAINERS, Prefix.THREAD: THREADS}


def exists_sql(node: str) -> str:
    """What was decided about a place waits unseen while an undo has taken the place away."""
    tables = ("delivery_containers", "delivery_threads", "delivery_spaces")
    return "(" + " OR ".join(f"EXISTS (SELECT 1 FROM {table} there WHERE there.id = {node})" for table in tables) + ")"


def name_listing(relation: str) -> Listing[NameRecord]:
    select = f"SELECT name, first_seen, last_seen, tiebreak FROM {{{relation}}} n WHERE n.owner = parent.value"
    return Listing(NameRecord, select, OLDEST_NAME_FIRST)


_NAMES = {
    Space: name_listing("space_names"),
    Container: name_listing("container_names"),
    Thread: name_listing("thread_names"),
}


class Details(Record):
    id: str
    topic: str | None
    is_private: bool | None


class _Metadata(Record):
    USUAL_MOST_BYTES = MAX_METADATA_BYTES

    metadata_json: str | None


async def accounts(view: View) -> list[Account]:
    sql = """SELECT a.platform, a.account_id, s.synced_at, s.problem AS sync_problem
        FROM {accounts} a LEFT JOIN {syncs} s ON s.platform = a.platform AND s.account_id = a.account_id"""
    found = await view.records(Account, sql)
    return sorted(found, key=lambda account: (account.platform, account.account_id))


async def by_id(view: View, nodes: Sequence[str]) -> list[Any]:
    """The place for each node id, or None. One statement for each type of place among them."""
    found = await by_prefix(view, _BY_PREFIX, nodes)
    return [found.get(node) for node in nodes]


async def by_prefix(view: View, listings: Mapping[str, Listing[Any]], nodes: Sequence[str]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for prefix, listing in listings.items():
        found |= await listing.by_id(view, [node for node in nodes if node.startswith(prefix)])
    return found


async def metadata_of(view: View, places: Sequence[Place]) -> list[Any]:
    """It can be large, so it is read only when asked for."""
    found: dict[str, Any] = {}
    for kind, relation in ((Space, "spaces"), (Container, "containers"), (Thread, "threads")):
        nodes = list({place.id for place in places if isinstance(place, kind)})
        sql = f"SELECT metadata_json FROM {{{relation}}} p WHERE p.id = parent.value"
        for node, rows in zip(nodes, await view.records_each(_Metadata, sql, nodes), strict=True):
            found[node] = _parsed(rows[0].metadata_json) if rows else None
    return [found[place.id] for place in places]


async def details_of(view: View, targets: Sequence[Target]) -> list[Details]:
    sql = """SELECT id, NULLIF(topic, '') AS topic,
            COALESCE(is_private, CASE WHEN container_kind = 'dm' THEN 1 END) AS is_private
        FROM {containers} c WHERE id = ANY(:ids)
        UNION ALL SELECT id, NULL, is_private FROM {threads} t WHERE id = ANY(:ids)"""
    found = {each.id: each for each in await view.records(Details, sql, ids={target.id for target in targets})}
    return [found.get(target.id) or Details(target.id, None, None) for target in targets]


def _parsed(metadata: str | None) -> Any:
    try:
        return metadata and json.loads(metadata)
    except ValueError:  # written by another program
        return metadata


async def one(view: View, node: str) -> Any:
    return (await by_id(view, [node]))[0]


async def container_node(view: View, platform: str, account_id: str, container_id: str) -> str:
    """From any spelling of its id."""
    node = ids.container_node(platform, account_id, container_id)
    if not canonical_dm_id(platform, container_id, is_a_dm=True):
        return node
    sql = """SELECT id FROM delivery_containers
        WHERE dm_user = :user AND dm_user IS NOT NULL AND account_id || '' = :account"""
    stored = await view.column(
        f"{sql} ORDER BY last_seen + 0, id", user=dm_user_key(platform, container_id), account=account_id
    )
    return node if node in stored or not stored else str(stored[-1])


async def by_address(view: View, address: str) -> list[Any]:
    """The places that `platform:id` or `platform:container/thread` names, in any account."""
    platform, _, rest = address.partition(":")
    container_id, _, thread_id = rest.rpartition("/")
    nodes = []
    for account in await accounts(view) if rest else ():
        if account.platform == platform.lower():
            key = (account.platform, account.account_id)
            nodes += [
                await container_node(view, *key, rest),
                ids.space_node(*key, rest),
                ids.thread_node(*key, container_id, thread_id),
            ]
    return [place for place in await by_id(view, nodes) if place]


async def where_it_went(view: View, place: Any) -> Any:
    """The container that a conversation has last moved to, or else the place itself."""
    passed = {place.id}
    while (
        isinstance(place, Container)
        and place.moved_to_node
        and place.moved_to_node not in passed
        and (later := await one(view, place.moved_to_node))
    ):
        passed.add((place := later).id)
    return place


async def containers_of(view: View, threads: Sequence[Thread]) -> list[Container]:
    """A viewer who may see a thread but not its container is given only the container's ids and kind."""
    found = await CONTAINERS.by_id(view, [thread.container_node for thread in threads])
    if hidden := {thread.container_node for thread in threads} - found.keys():
        blank = "NULL AS name, NULL AS moved_to_node, NULL AS conversation, 0 AS first_seen, 0 AS last_seen"
        select = f"""SELECT id, platform, account_id, container_id, container_kind AS kind, space_id, space_node,
            container_id AS written_id, {blank}, -1 AS recency, 0 AS message_count FROM delivery_containers"""
        found |= await Listing(Container, select, BY_RECENCY).by_id(view, hidden)
    return [found[thread.container_node] for thread in threads]


async def containers_by_thread(view: View, places: Sequence[Place]) -> dict[str, Container]:
    """For the threads among these places."""
    threads = [place for place in places if isinstance(place, Thread)]
    return dict(zip((thread.id for thread in threads), await containers_of(view, threads), strict=True))


async def name_history(view: View, places: Sequence[Place], window: Window) -> list[Page[NameRecord]]:
    pages: dict[str, Page[NameRecord]] = {}
    for kind, listing in _NAMES.items():
        if nodes := [place.id for place in places if isinstance(place, kind)]:
            pages.update(zip(nodes, await listing.pages(view, nodes, window), strict=True))
    return [pages[place.id] for place in places]
