"""Whether a place is alive. It is the same for every viewer."""

from collections.abc import Collection, Sequence

from whoswhere.db import Session
from whoswhere.db.session import Record
from whoswhere.model.events import PlaceStatus

_LEAST_ALIVE_LAST = [PlaceStatus(each) for each in ("active", "archived", "moved", "unreachable", "deleted")]
_STATED = " UNION ALL ".join(
    f"SELECT id, status, status_seen, recency, {moved} AS moved_to, {parent} AS parent "
    f"FROM {table} WHERE id = ANY(:ids)"
    for table, moved, parent in (
        ("delivery_containers", "moved_to", "space_node"),
        ("delivery_threads", "NULL", "container_node"),
        ("delivery_spaces", "NULL", "''"),
    )
)


class _Stated(Record):
    id: str
    status: PlaceStatus | None
    status_seen: int | None
    recency: int
    moved_to: str | None
    parent: str

    @property
    def own(self) -> PlaceStatus:
        if self.moved_to:
            return PlaceStatus.MOVED
        is_revived = self.recency > (self.status_seen or 0) and self.status is not PlaceStatus.DELETED
        return PlaceStatus.ACTIVE if is_revived or not self.status else self.status


async def of(session: Session, nodes: Sequence[str], with_parents: bool = True) -> list[PlaceStatus]:
    """A place is no more alive than its parent."""
    stated: dict[str, _Stated] = {}
    wanted = set(nodes)
    while wanted:
        found = await session.records(_Stated, _STATED, ids=wanted)
        stated |= {each.id: each for each in found}
        wanted = {each.parent for each in found if each.parent and with_parents} - stated.keys()

    def status(node: str) -> PlaceStatus:
        if not (place := stated.get(node)):
            return PlaceStatus.ACTIVE
        return max(place.own, status(place.parent if with_parents else ""), key=_LEAST_ALIVE_LAST.index)

    return list(map(status, nodes))


async def below(session: Session, nodes: Collection[str]) -> list[str]:
    """The targets whose status follows that of these spaces and containers."""
    if not nodes:
        return []
    containers = await session.column("SELECT id FROM delivery_containers WHERE space_node = ANY(:ids)", ids=nodes)
    sql = "SELECT id FROM delivery_threads WHERE container_node = ANY(:ids)"
    return containers + await session.column(sql, ids={*nodes, *containers})
