"""Importing files, and reading what they gave."""

from whoswhere.files.faults import Rejected
from whoswhere.model.viewer import COMMAND_LINE
from whoswhere.platforms.reading import read_paths
from whoswhere.platforms.records import Options, Parsed
from whoswhere.workflows.importing.preparing import Job
from whoswhere.workflows.importing.report import Report
from whoswhere.workflows.importing.running import run_import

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


def read(path, **options):
    """The events and refusals that a file gives."""
    found = []
    for item in read_paths([str(path)], Options(**options)):
        found += [*item.events, *item.refusals] if isinstance(item, Parsed) else [item] * isinstance(item, Rejected)
    return found


def contents(path):
    return [item.content for item in read(path, keep_content=True) if getattr(item, "content", None)]


async def import_path(directory, *paths, **options):
    report = Report()
    await run_import(directory.services.ingestor, COMMAND_LINE, Job(list(map(str, paths)), Options(**options)), report)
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


async def message_counts(directory):
    return sorted(node["messageCount"] for node in await directory.nodes("{ containers { nodes { messageCount } } }"))


async def senders(directory, fields="senderId"):
    found = await directory.nodes(f"{{ identities {{ nodes {{ {fields} }} }} }}")
    return sorted(tuple(node.values()) if len(node) > 1 else next(iter(node.values())) for node in found)
