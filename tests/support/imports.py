"""Importing files, and reading what they gave."""

from whoswhere.platforms.formats import read_path
from whoswhere.platforms.records import Options
from whoswhere.workflows.imports import Report, run_import

CONTAINERS = """{ containers { nodes { containerId kind name messageCount lastMessageAt space { name }
  nameHistory { nodes { name } } threads { nodes { threadId name messageCount } }
  participants { nodes { state person { identities { nodes { senderId } } } } } } } }"""


async def imported(directory, *paths, **options):
    """Containers by id. Importing again must change nothing."""
    for path in paths:
        assert (await import_path(directory, path, **options)).refusals == []
    assert [(await import_path(directory, path, **options)).accepted for path in paths] == [0] * len(paths)
    found = {}
    for node in await directory.nodes(CONTAINERS):
        members = {p["person"]["identities"]["nodes"][0]["senderId"]: p["state"] for p in node["participants"]["nodes"]}
        node |= {"is": (node["kind"], node["name"], node["messageCount"]), "members": members}
        node |= {
            "names": [n["name"] for n in node["nameHistory"]["nodes"]],
            "threads": [tuple(t.values()) for t in node["threads"]["nodes"]],
        }
        found[node["containerId"]] = node
    return found


def contents(path):
    return [item.content for item in read_path(str(path), Options(keep_content=True)) if getattr(item, "content", None)]


async def import_path(directory, path, **options):
    report = Report()
    await run_import(directory.services.ingestor, read_path(str(path), Options(**options)), report)
    return report


async def figures(directory):
    """The totals that a sample is known by."""
    counts = {
        "containers": "SELECT COUNT(*) FROM delivery_containers",
        "messages": "SELECT SUM(message_count) FROM delivery_containers",
        "senders": "SELECT COUNT(*) FROM contacts WHERE message_count > 0",
        "threads": "SELECT COUNT(*) FROM delivery_threads",
        "joins": "SELECT COUNT(*) FROM delivery_membership_events WHERE action = 'join'",
        "renames": "SELECT COUNT(*) - COUNT(DISTINCT owner) FROM delivery_container_names",
    }
    return {name: await directory.db.value(sql) or 0 for name, sql in counts.items()}
