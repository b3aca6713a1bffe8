"""Reading the details of logged messages."""

_DETAILS = """query($id: ID!) { node(id: $id) { ... on Message {
  replyTo { eventId } reactions { emoji count } attachments { name mediaType bytes } } } }"""


async def details(directory):
    """By event id, for messages that have any: what each answers, its reactions, and its attachments."""
    found = {}
    for node, event_id in await directory.db.rows("SELECT id, event_id FROM messages"):
        message = await directory.one(_DETAILS, id=node) or dict.fromkeys(("replyTo", "reactions", "attachments"), ())
        its = {
            "answers": message["replyTo"] and message["replyTo"]["eventId"],
            "reactions": {each["emoji"]: each["count"] for each in message["reactions"]},
            "files": [tuple(each.values()) for each in message["attachments"]],
        }
        if its := {name: value for name, value in its.items() if value}:
            found[event_id] = its
    return found


async def reactions(directory):
    """Of the only message that has any."""
    [found] = [each["reactions"] for each in (await details(directory)).values() if "reactions" in each] or [{}]
    return found


async def stored(directory):
    return await directory.db.value("SELECT COUNT(*) FROM message_details")
