"""Granting and asking, by senders' names."""

from tests.support.events import ref

CHECK = """query($who: IdentityRef!, $at: ID!, $action: Action! = WRITE, $agent: ID) {
  checkAccess(identity: $who, target: $at, action: $action, agent: $agent) { decision reason } }"""


async def decision(directory, who, target, **more):
    return " ".join((await directory.one(CHECK, who=ref(who), at=target, **more)).values())


async def grant(directory, role, who, scope=None, space=None):
    person = await directory.person_id(who, space)
    return (await directory.do("grantRole", "grant { id }", role=role, person=person, scope=scope))["id"]
