import gzip
import json

import pytest

from tests.support import imports
from tests.support.events import T0, event, json_lines
from whoswhere.files.faults import MAX_RECORD
from whoswhere.model.events import Event
from whoswhere.platforms.validation import parse_event

EVENTS = [event(sender_name="Zoë"), event(sender_name="Ada"), event(sender_name="René")]
LINES = "".join(json.dumps(each, ensure_ascii=False) + "\n" for each in EVENTS)
ARRAY = json.dumps(EVENTS, ensure_ascii=False, indent=2)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "input").write_bytes(content.encode() if isinstance(content, str) else content)
        return imports.read(tmp_path / "input", **options)

    return read


SAVED = {
    "plain": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf and empty lines": lambda text: ("\n" + text).replace("\n", "\r\n \r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
}
LAYOUTS = {"lines": LINES, "array": ARRAY, "indented": "\n".join(json.dumps(each, indent=1) for each in EVENTS)}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_file_as_people_save_it_reads_like_a_clean_one(read, saved, layout):
    assert read(SAVED[saved](LAYOUTS[layout])) == [parse_event(each) for each in EVENTS]


@pytest.mark.parametrize("text", [LINES, ARRAY], ids=["lines", "array"])
def test_a_code_page_is_not_guessed(read, text):
    first, second, _ = read(text.encode("cp1252"))
    assert "--encoding cp1252" in first.cause and isinstance(second, Event)
    assert read(text.encode("cp1252"), encoding="cp1252") == read(text)


def test_the_older_flat_shape(read):
    flat = {"channel": "discord", "peer_id": 7, "peer_kind": "channel", "metadata": {"guild_id": "G"}}
    [parsed] = read(json.dumps(flat | {"event_id": "1", "timestamp": T0, "content_type": "reaction"}), account_id="bot")
    assert (parsed.platform, parsed.container_id, parsed.space_id) == ("discord", "7", "G")
    assert (parsed.kind, parsed.account_id) == ("observation", "bot")


def test_the_nested_shape(read):
    routing = {"platform": "web", "connection_id": "bot", "container_id": "c", "container_kind": "direct"}
    payload = {"external_record_id": "1", "timestamp": T0, "content": "hi", "content_type": "text"}
    [parsed] = read(json.dumps({"operation": "record.ingest", "routing": routing, "payload": payload}))
    assert (parsed.account_id, parsed.event_id, parsed.container_kind, parsed.kind) == ("bot", "1", "dm", "message")


def test_a_broken_line_is_refused_alone(read):
    huge = json.dumps(event(content="x" * MAX_RECORD))
    found = read(f"{LINES}{{oops\n[1]\n{huge}\n{json_lines([event(timestamp='x'), event()])}{LINES[:20]}")
    assert [isinstance(item, Event) or item.line for item in found] == [True] * 3 + [4, 5, 6, 7, True, 9]
    assert "16 MB" in found[5].cause and "cut short" in found[8].cause


@pytest.mark.parametrize(
    ("content", "kept", "cause"),
    [
        (ARRAY[:-40], 2, "cut short"),
        (ARRAY[:-1], 3, "cut short"),
        (ARRAY.replace('"Ada"', "Ada"), 1, "not JSON"),
        (gzip.compress(LINES.encode())[:-12], None, "cut short"),
        (b"\x89PNG\r\n\x1a\n", 0, "not a format"),
        (b"", 0, "empty"),
        ('[{"type": "message", "ts": "1.2"}]', 0, "one file of a Slack export"),
        ('[{"event_id": ' + "[" * 100_000, 0, "nested too deeply"),
    ],
    ids=range(8),
)
def test_a_broken_file_keeps_what_came_before_and_names_the_cause(read, content, kept, cause):
    *events, last = read(content)
    assert cause in last.cause and kept in (None, len(events))


def test_what_nexus_s_chat_adapters_mean(save):
    said = {"event_id": "1", "timestamp": 1_700_000_000, "sender_id": "1", "container_id": "c"}
    records = [
        said | {"channel": "telegram", "peer_id": "1", "peer_kind": "direct"},
        said | {"platform": "discord", "containerKind": "direct", "metadata": {"author_is_bot": True}},
        said | {"platform": "webchat", "container_kind": "direct", "thread_id": "imessage:c"},
        said | {"platform": "imessage", "container_kind": "group", "thread_id": "imessage:c"},
    ]
    assert [(each.container_kind, each.sender_is_bot, each.thread_id) for each in imports.read(save(records))] == [
        ("dm", None, None),
        ("dm", True, None),
        ("direct", None, "imessage:c"),
        ("group", None, None),
    ]
