"""Where to send: the address of a target, and a person's addresses with the best first."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from whoswhere.db.session import Record
from whoswhere.db.view import View
from whoswhere.directory import places, statuses
from whoswhere.directory.records import Container, Target, Thread
from whoswhere.lookup import links
from whoswhere.model import ids
from whoswhere.model.events import PlaceStatus
from whoswhere.people import direct, identities
from whoswhere.people.identities import Identity
from whoswhere.platforms.catalog import platform_named

MOST_OF_A_PERSON = 100

_DMS = f"""SELECT container_node, identity_id, COALESCE((
        SELECT p.recency FROM {{participants}} p
        WHERE p.target_node = theirs.container_node AND p.entity_id = theirs.entity_id
    ), -1) AS last_wrote FROM ({direct.WITH_THE_ACCOUNT}) AS theirs ORDER BY 3 DESC, 1 LIMIT {MOST_OF_A_PERSON}"""
# A sender who belongs to a space is known to every account there. Any other is known where they have been.
_ACCOUNTS = """SELECT s.account_id, s.id AS space_node FROM contacts k CROSS JOIN {spaces} s
    WHERE k.id = parent.value AND k.space_id <> '' AND s.platform = k.platform AND s.space_id = k.space_id
    UNION SELECT c.account_id, '' FROM contacts k CROSS JOIN {participants} p CROSS JOIN delivery_containers c
    WHERE k.id = parent.value AND k.space_id = '' AND p.entity_id = k.entity_id AND p.platform = k.platform
        AND c.id = p.target_node"""
_PARTIES_ACTIVE = f"""SELECT MAX(COALESCE(k.is_active, 1)) FROM delivery_containers c CROSS JOIN {{contacts}} k
    WHERE c.id = :id AND c.container_kind = 'dm' AND k.id IN (
        SELECT id FROM contacts WHERE sender_key = c.dm_user
        UNION ALL SELECT o.id FROM delivery_container_participants p CROSS JOIN contacts o
        WHERE c.dm_user IS NULL AND p.target_node = c.id AND o.entity_id = p.entity_id AND o.platform = p.platform
            AND COALESCE(o.is_bot, 0) = 0 AND NOT {direct.is_self_sql("o", "c.account_id")})"""


@dataclass(frozen=True)
class Address:
    platform: str
    account_id: str
    space_id: str | None
    container_id: str | None = None
    thread_id: str | None = None
    sender_id: str | None = field(default=None, compare=False)
    mention: str | None = field(default=None, compare=False)
    target: Target | None = field(default=None, compare=False)
    identity_id: str | None = field(default=None, compare=False)
    left_behind: str | None = field(default=None, compare=False)
    """A thread that is stored only under the id that its container has moved from."""


class _Dm(Record):
    container_node: str
    identity_id: str
    last_wrote: int


class _Account(Record):
    account_id: str
    space_node: str


async def of_targets(view: View, targets: Sequence[Target]) -> list[Address]:
    """A conversation that has moved has the address of where it went."""
    containers = await places.containers_by_thread(view, targets)
    return [
        await of_target(view, each, each if isinstance(each, Container) else containers[each.id]) for each in targets
    ]


async def of_target(view: View, target: Target, container: Container) -> Address:
    now: Container = await places.where_it_went(view, container)
    thread_id, current = target.thread_id if isinstance(target, Thread) else None, target
    if now is not container:
        node = ids.target_node(now.platform, now.account_id, now.container_id, thread_id or "")
        current = await places.one(view, node) if thread_id else now
    where = links.where(now, thread_id)
    if later := await _unseen_destination(view, now):
        where, current = where._replace(container_id=later), None  # type: ignore[assignment]
    mention = platform_named(now.platform).syntax.place_mention(where)
    found = Address(now.platform, now.account_id, where.space_id, where.container_id, thread_id, None, mention, current)
    return replace(found, left_behind=target.id) if thread_id and not current else found


async def _unseen_destination(view: View, container: Container) -> str | None:
    """The id that it has moved to, if nothing has yet been heard from there."""
    if not container.moved_to_node or not view.sees_everything or await places.one(view, container.moved_to_node):
        return None
    return str(await view.value("SELECT moved_to FROM delivery_containers WHERE id = :id", id=container.id))


async def are_alive(view: View, addresses: Sequence[Address]) -> list[bool]:
    """Of targets' addresses. Where it leads is not stored, it is as alive as the nearest thing above it that is."""
    nodes = [each.target.id if each.target else await _nearest(view, each) for each in addresses]
    behind = await statuses.of(view, [each.left_behind for each in addresses if each.left_behind], with_parents=False)
    own = (behind.pop(0) if each.left_behind else PlaceStatus.ACTIVE for each in addresses)
    return [{*both} == {PlaceStatus.ACTIVE} for both in zip(await statuses.of(view, nodes), own, strict=True)]


async def is_with_someone_deactivated(view: View, target: Target) -> bool:
    container = target.id if isinstance(target, Container) else target.container_node
    return bool(await view.value(_PARTIES_ACTIVE, id=container) == 0)


async def _nearest(view: View, address: Address) -> str:
    container = ids.container_node(address.platform, address.account_id, address.container_id or "")
    space = ids.space_node(address.platform, address.account_id, address.space_id or "")
    return container if await places.one(view, container) else space


async def of_people(view: View, person_ids: Sequence[str]) -> list[list[Address]]:
    """The DMs that they last wrote in, and then wherever a bot can open one. None is dead or of a deactivated user."""
    active = [identity for identity in await identities.of_people(view, person_ids) if identity.is_active]
    active.sort(key=lambda identity: (identity.recency, identity.sender_key), reverse=True)
    mentions = dict(zip((identity.id for identity in active), await links.mentions(view, active), strict=True))
    by_id = {identity.id: identity for identity in active}

    def theirs(address: Address, identity: Identity) -> Address:
        return replace(address, sender_id=identity.sender_id, mention=mentions[identity.id], identity_id=identity.id)

    dms = [dm for found in await view.records_each(_Dm, _DMS, list(set(person_ids))) for dm in found]
    containers = await places.CONTAINERS.by_id(view, [dm.container_node for dm in dms])
    dms = [dm for dm in dms if dm.container_node in containers and dm.identity_id in by_id]
    dms.sort(key=lambda dm: (dm.last_wrote, containers[dm.container_node].recency, dm.container_node), reverse=True)
    in_dms = await of_targets(view, [containers[dm.container_node] for dm in dms])
    found: dict[str, list[Address]] = defaultdict(list)
    # A DM that is dead would be the one that is opened, under whichever of a user's ids.
    not_to_open: set[tuple[object, ...]] = set()
    for dm, address, is_alive in zip(dms, in_dms, await are_alive(view, in_dms), strict=True):
        identity = by_id[dm.identity_id]
        whose = identity.id if is_alive else identity.person_id
        not_to_open.add((whose, identity.platform, identity.space_id, address.account_id))
        if is_alive and address not in found[identity.person_id]:
            found[identity.person_id].append(theirs(address, identity))
    for identity, account_id in await _openable(view, active):
        where = (identity.platform, identity.space_id, account_id)
        if not_to_open.isdisjoint([(identity.id, *where), (identity.person_id, *where)]):
            address = Address(identity.platform, account_id, identity.space_id)
            found[identity.person_id].append(theirs(address, identity))
    return [found[person_id][:MOST_OF_A_PERSON] for person_id in person_ids]


async def _openable(view: View, active: list[Identity]) -> list[tuple[Identity, str]]:
    """Each identity with each account that can open a DM with it."""
    able = [each for each in active if platform_named(each.platform).syntax.can_open_a_dm(links.who(each))]
    known_to = await view.records_each(_Account, _ACCOUNTS, [identity.id for identity in able])
    spaces = list({account.space_node for accounts in known_to for account in accounts})
    status = dict(zip(spaces, await statuses.of(view, spaces), strict=True))
    # Someone who has been nowhere, such as a number that came with a LID, is known where their other ids are.
    of_person: dict[tuple[str, str], list[_Account]] = defaultdict(list)
    for identity, accounts in zip(able, known_to, strict=True):
        of_person[identity.person_id, identity.platform] += [] if identity.space_id else accounts
    everyone = await places.accounts(view) if not all(known_to) else []

    def accounts_of(identity: Identity, own: list[_Account]) -> set[str]:
        if known := own or of_person[identity.person_id, identity.platform]:
            return {each.account_id for each in known if status[each.space_node] is PlaceStatus.ACTIVE}
        return {each.account_id for each in everyone if each.platform == identity.platform}

    return [(who, each) for who, own in zip(able, known_to, strict=True) for each in sorted(accounts_of(who, own))]
