"""A conversation is the containers that moves link, in either direction."""

from collections import defaultdict
from collections.abc import Mapping


def conversations(moved_to: Mapping[str, str | None]) -> dict[str, str | None]:
    """For each container, the least id of those that it is linked with, or None if it is alone."""
    neighbours: dict[str, set[str]] = defaultdict(set)
    for node, later in moved_to.items():
        if later:
            neighbours[node].add(later)
            neighbours[later].add(node)
    found: dict[str, str | None] = {}
    for node in moved_to:
        if node not in found:
            linked, frontier = {node}, {node}
            while frontier := {other for each in frontier for other in neighbours[each]} - linked:
                linked |= frontier
            known = {each for each in linked if each in moved_to}  # a move may name a container that is yet to be seen
            found |= dict.fromkeys(known, min(known) if len(known) > 1 else None)
    return found
