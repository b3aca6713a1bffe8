"""Whom NanoClaw v2 lets in. What is not understood is read the closed way."""

from whoswhere.files.tables import Row, Tables
from whoswhere.model.access import AccessList, ListedAgent, ListedDestination, ListedRole, Role, SenderPolicy
from whoswhere.model.fields import Fields
from whoswhere.model.senders import IdentityRef
from whoswhere.platforms.nanoclaw import chats, work
from whoswhere.platforms.records import Options, word

_ROLES = {"owner": Role.OWNER, "admin": Role.ADMIN, "member": Role.MEMBER}


def access_list(
    tables: Tables, options: Options, groups: list[Row], places: dict[str, Fields], users: dict[str, Fields]
) -> AccessList:
    nodes = {key: chats.node(place, options) for key, place in places.items()}
    listed = AccessList(options.account_id)
    for group in groups:
        node, stated = nodes[group["id"]], word(group, "unknown_sender_policy")
        listed.chats[node] = group["id"] or ""
        if group["denied_at"]:
            listed.closed.add(node)
        if group["denied_at"] or tables.has("messaging_groups", "unknown_sender_policy"):
            policy = stated if stated in tuple(SenderPolicy) and not group["denied_at"] else SenderPolicy.STRICT
            listed.policies[node] = next(each for each in SenderPolicy if each in (policy, listed.policies.get(node)))
    for row in tables.records("agent_groups", "id name folder"):
        listed.agents.append(
            ListedAgent(row["id"] or "", row["name"] or row["folder"] or row["id"] or "", row["folder"])
        )
    members = (row | {"role": "member"} for row in tables.records("agent_group_members", "user_id agent_group_id"))
    for row in (*tables.records("user_roles", "user_id role agent_group_id"), *members):
        user = users.get(row["user_id"])
        listed.roles.append(ListedRole(IdentityRef(**user) if user else None, _role(row), row["agent_group_id"]))
    names = {agent.id: agent.name for agent in listed.agents}
    for row in tables.records("messaging_group_agents", work.OF_WIRING):
        place, name = places.get(row["messaging_group_id"]), names.get(row["agent_group_id"], "")
        listed.wiring.append(work.wiring(row, place, name, options))
    for row in tables.records("agent_destinations", "agent_group_id local_name target_type target_id"):
        is_agent = word(row, "target_type") == "agent"
        to = row["target_id"] if is_agent else nodes.get(row["target_id"])
        listed.destinations.append(ListedDestination(row["agent_group_id"], row["local_name"] or "", to, is_agent))
    for row in tables.records("agent_message_policies", "from_agent_group_id to_agent_group_id"):
        listed.needing_approval.append((row["from_agent_group_id"], row["to_agent_group_id"]))
    return listed


def _role(row: Row) -> Role | None:
    role = _ROLES.get(word(row, "role"))
    if row["agent_group_id"]:
        return Role.ADMIN if role is Role.OWNER else role
    return None if role is Role.MEMBER else role
