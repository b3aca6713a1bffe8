"""Asking for all that a viewer can see."""

from mcp.server.mcpserver.exceptions import ToolError

from server.mcp.tools import Tools, Unresolved

ACTIVITY = "firstSeen lastSeen lastMessageAt messageCount"
WHOLE_VIEW = f"""query($nodes: ID!) {{
  accounts {{ platform accountId selves {{ id }} }}
  spaces {{ totalCount nodes {{ id metadata label status url aliases {ACTIVITY}
    nameHistory {{ nodes {{ firstSeen lastSeen }} }} containers {{ totalCount }} }} }}
  recentTargets(first: 100) {{ totalCount nodes {{ id name metadata {ACTIVITY} nameHistory {{ totalCount }}
    participants {{ totalCount nodes {{ name state {ACTIVITY} person {{ id messageCount }} }} }}
    membershipEvents {{ totalCount }} label status url aliases isPrivate address {{ containerId target {{ id }} }}
    ... on Container {{ topic space {{ id messageCount }} threads {{ totalCount }} movedTo {{ id }} }}
    ... on Thread {{ container {{ id name label topic isPrivate aliases {ACTIVITY}
      participants {{ totalCount }} threads {{ totalCount }} }} }} }} }}
  identities(first: 100) {{ totalCount nodes {{ id {ACTIVITY} nameHistory {{ nodes {{ firstSeen lastSeen }} }} }} }}
  people(first: 100) {{ totalCount nodes {{ id messageCount lastMessageAt identities {{ totalCount }}
    label aliases addresses {{ platform accountId containerId senderId mention }}
    participations {{ totalCount }} directContainers {{ totalCount }} merges {{ totalCount }} }} }}
  changes(first: 100) {{ totalCount nodes {{ kind subject }} }}
  search(text: "r") {{ matchedName }} resolve(text: "ops") {{ candidates {{ node {{ id }} }} }}
  reach(to: "renamed") {{ problem address {{ containerId }} candidates {{ matchedName }} }}
  viewer {{ person {{ messageCount }} }}
  node(id: $nodes) {{ id }}
}}"""


async def by_every_tool(directory, names):
    """What the tools for agents say, of things in sight and out of it."""
    tools = Tools(directory.schema, directory.services, directory.viewer)

    async def said(call):
        try:
            return (await call).model_dump()
        except Unresolved as unresolved:
            return unresolved.answer.model_dump()
        except ToolError as error:
            return str(error)

    calls = [tools.recent_targets(limit=100), tools.query("{ containers { totalCount } }")]
    for name in names:
        calls += [
            each(name) for each in (tools.reach, tools.search, tools.who_is, tools.members, tools.search_messages)
        ]
        calls.append(tools.check_access("discord:ada", name))
    return [await said(call) for call in calls]
