"""Files of programs that count a thread's messages in its container too, and of those that do not."""

import pytest

from tests.support import exports
from tests.support.directory import open_directory
from whoswhere.db.adopt import FIXED_TABLES
from whoswhere.workflows import integrity

AT = 1_700_000_000_000
USUAL = {"platform": "slack", "account_id": "default", "space_id": "T1", "container_id": "c", "thread_id": ""}
USUAL |= {"container_kind": "channel", "first_seen": AT, "last_seen": AT}
CHANNEL = """{ containers { nodes { messageCount space { messageCount }
  participants { nodes { name messageCount state } } } } }"""


async def adopted(tmp_path, totals, counts, actions=()):
    rows = {
        "contacts": [{"sender_id": who, "entity_id": who, "message_count": total} for who, total in totals.items()],
        "delivery_containers": [{}],
        "delivery_container_participants": [
            {"entity_id": who, "last_sender_name": who, "thread_id": thread, "message_count": count}
            for (who, thread), count in counts.items()
        ],
        "delivery_membership_events": [
            {"id": str(at), "entity_id": "Kim", "action": action, "occurred_at": at}
            for at, action in enumerate(actions, AT + 1)
        ],
    }
    tables = {
        f"{table}({', '.join(columns.split())})": [
            tuple(map((USUAL | row).get, columns.split())) for row in rows.get(table, ())
        ]
        for table, columns in FIXED_TABLES.items()
    }
    async with open_directory(str(exports.database(tmp_path / "identity.db", tables))) as directory:
        assert await integrity.problems(directory.db) == []
        [channel] = await directory.nodes(CHANNEL)
    assert channel["space"]["messageCount"] == channel["messageCount"]
    return channel["messageCount"], {name: rest for name, *rest in map(dict.values, channel["participants"]["nodes"])}


@pytest.mark.parametrize(
    "counts",
    [
        {("Kim", ""): 6, ("Kim", "t"): 2, ("Bo", "t"): 1, ("Bo", "u"): 2},
        {("Kim", ""): 8, ("Kim", "t"): 2, ("Bo", ""): 3, ("Bo", "t"): 1, ("Bo", "u"): 2},
    ],
    ids=["in one row", "in both"],
)
async def test_a_container_counts_its_threads_messages_once(tmp_path, counts):
    assert await adopted(tmp_path, {"Kim": 8, "Bo": 3}, counts) == (11, {"Kim": [8, "PRESENT"], "Bo": [3, "PRESENT"]})


@pytest.mark.parametrize(
    ("actions", "state"), [(["promote"], "PRESENT"), (["ban", "note"], "BANNED"), (["note", "leave"], "LEFT")]
)
async def test_an_unknown_action_changes_no_state(tmp_path, actions, state):
    assert await adopted(tmp_path, {"Kim": 1}, {("Kim", ""): 1}, actions) == (1, {"Kim": [1, state]})
