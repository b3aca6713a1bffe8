"""An event as a file or a request body has it: in our own shape, or either of the two that Nexus adapters write."""

from typing import Any

from whoswhere.files.faults import Rejected
from whoswhere.model.fields import EXPORTED, Fields, camel_case
from whoswhere.platforms.records import Found, Twins, dig, text, word

_OLDER_NAMES = {"channel": "platform", "peer_id": "container_id", "peer_kind": "container_kind"}
# Their adapters say `direct` for a one-to-one chat. On any other platform it is the host's own web chat or API.
_CHAT_PLATFORMS = {"discord", "imessage", "matrix", "signal", "slack", "sms", "teams", "telegram", "whatsapp"}
_OF_OTHER_SHAPES = frozenset(["routing", "peer_id", "channel", "metadata", "content_type", "contentType", "threadId"])
_CAMEL_CASE = {
    name: camel_case(name) for name in ("container_id", "container_kind", "thread_id", "sender_is_bot", "content_type")
}


def in_our_shape(record: Fields, file: str, line: int) -> Found | Rejected:
    if EXPORTED in record:  # which is taken at its word
        mark = text(record, EXPORTED, "mark")
        return Found([record], file, line, twins=Twins([], mark) if mark else None)
    if _is_plainly_ours(record):
        return Found([record], file, line)
    is_nested = isinstance(record.get("routing"), dict)
    if is_nested:
        if record.get("operation", "record.ingest") != "record.ingest":
            return Rejected(file, line, "operation is not record.ingest", "operation")
        record = _from_nested(record)
    elif "peer_id" in record or ("channel" in record and "platform" not in record):
        record = _from_older_flat(record)
    platform = word(record.get("platform"))
    if word(_either(record, "container_kind")) == "direct" and (is_nested or platform in _CHAT_PLATFORMS):
        _put(record, "container_kind", "dm")
    if platform == "imessage" and _either(record, "thread_id") == f"imessage:{_either(record, 'container_id')}":
        _put(record, "thread_id", None)
    if (
        isinstance(is_bot := dig(record, "metadata", "author_is_bot"), bool)
        and _either(record, "sender_is_bot") is None
    ):
        _put(record, "sender_is_bot", is_bot)
    is_no_message = word(_either(record, "content_type")) in ("reaction", "membership")
    if is_no_message and word(record.get("kind")) in ("", "message"):
        record["kind"] = "observation"
    return Found([record], file, line)


def _is_plainly_ours(record: Fields) -> bool:
    """As nearly all are."""
    return (
        _OF_OTHER_SHAPES.isdisjoint(record)
        and record.get("container_kind") in ("channel", "group", "dm")
        and "imessage" not in f"{record.get('thread_id')}"
    )


def _from_older_flat(record: Fields) -> Fields:
    older = {ours: record.get(theirs) for theirs, ours in _OLDER_NAMES.items()}
    older["space_id"] = dig(record, "metadata", "guild_id")
    return older | {key: value for key, value in record.items() if value is not None}


def _from_nested(record: Fields) -> Fields:
    fields: Fields = dict(record["routing"])
    fields["account_id"] = fields.get("connection_id") or fields.get("account_id")
    fields["event_id"] = dig(record, "payload", "external_record_id")
    for key in ("timestamp", "content", "content_type"):
        fields[key] = dig(record, "payload", key)
    fields["metadata"] = dig(record, "payload", "metadata") or fields.get("metadata")
    return fields


def _either(record: Fields, name: str) -> Any:
    value = record.get(name)
    return record.get(_CAMEL_CASE[name]) if value is None else value


def _put(record: Fields, name: str, value: object) -> None:
    record.pop(_CAMEL_CASE[name], None)
    record[name] = value
