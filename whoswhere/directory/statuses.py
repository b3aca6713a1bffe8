"""Whether a place is alive. It is the same for every viewer, and a place is no more alive than its parent."""

from collections.abc import Collection, Sequence
from functools import cache

from whoswhere.db import Session
from whoswhere.model.events import PlaceStatus
from whoswhere.model.ids import Prefix

LEAST_ALIVE_LAST = [PlaceStatus(each) for each in ("active", "archived", "moved", "unreachable", "deleted")]

_TABLES = {Prefix.SPACE: "delivery_spaces", Prefix.CONTAINER: "delivery_containers", Prefix.THREAD: "delivery_threads"}
_PARENTS = {Prefix.CONTAINER: (Prefix.SPACE, "space_node"), Prefix.THREAD: (Prefix.CONTAINER, "container_node")}


@cache
def rank_sql(kind: Prefix, node: str, with_parents: bool = True) -> str:
    """The position of a place's status in `LEAST_ALIVE_LAST`."""
    row = f"{kind}row"
    stated = " ".join(f"WHEN '{status}' THEN {rank}" for rank, status in enumerate(LEAST_ALIVE_LAST))
    moved = f"WHEN {row}.moved_to IS NOT NULL THEN {LEAST_ALIVE_LAST.index(PlaceStatus.MOVED)}"
    rank = f"""CASE {moved if kind is Prefix.CONTAINER else ""}
        WHEN {row}.recency > COALESCE({row}.status_seen, 0) AND {row}.status <> '{PlaceStatus.DELETED}' THEN 0
        ELSE CASE {row}.status {stated} ELSE 0 END END"""
    if with_parents and kind in _PARENTS:
        above, column = _PARENTS[kind]
        rank = f"GREATEST({rank}, COALESCE({rank_sql(above, f'{row}.{column}')}, 0))"
    return f"(SELECT {rank} FROM {_TABLES[kind]} {row} WHERE {row}.id = {node})"


def has_one_of(kind: Prefix, wanted: Collection[PlaceStatus]) -> tuple[str, str | None]:
    """A condition on the place `x`, by `:ranks` and `:statuses`, and its candidates."""
    condition = f"{rank_sql(kind, 'x.id')} = ANY(:ranks)"
    if PlaceStatus.ACTIVE in wanted:
        return condition, None
    if kind is Prefix.THREAD:  # most are ruled out by their own row
        may_be = f"x.status <> 'active' OR x.container_node || '' IN ({_candidates(Prefix.CONTAINER)})"
        condition = f"CASE WHEN {may_be} THEN {condition} ELSE FALSE END"
    return condition, _candidates(kind)


@cache
def _candidates(kind: Prefix) -> str:
    """For the places that may have one of `:statuses`, of which none is ACTIVE."""
    found = [f"SELECT id FROM {_TABLES[kind]} WHERE status = ANY(:statuses) AND status <> 'active'"]
    if kind is Prefix.CONTAINER:
        found.append(f"SELECT id FROM {_TABLES[kind]} WHERE moved_to_node > '' AND 'moved' = ANY(:statuses)")
    if kind in _PARENTS:
        above, column = _PARENTS[kind]
        found.append(
            f"""SELECT r.id FROM ({_candidates(above)}) AS above CROSS JOIN {_TABLES[kind]} r
            WHERE r.{column} = above.id"""
        )
    return " UNION ALL ".join(found)


async def of(session: Session, nodes: Sequence[str], with_parents: bool = True) -> list[PlaceStatus]:
    kinds = [kind for kind in _TABLES if any(node.startswith(kind) for node in nodes)]
    ranks = [rank_sql(kind, "parent.value", with_parents) for kind in kinds]
    found = await session.value_each(f"SELECT COALESCE({', '.join(ranks)}, 0)", nodes) if kinds else [0] * len(nodes)
    return [LEAST_ALIVE_LAST[rank] for rank in found]


async def below(session: Session, nodes: Collection[str]) -> list[str]:
    """The targets whose status follows that of these spaces and containers."""
    if not nodes:
        return []
    containers = await session.column("SELECT id FROM delivery_containers WHERE space_node = ANY(:ids)", ids=nodes)
    sql = "SELECT id FROM delivery_threads WHERE container_node = ANY(:ids)"
    return containers + await session.column(sql, ids={*nodes, *containers})
