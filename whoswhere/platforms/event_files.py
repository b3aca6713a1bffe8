"""Event files: JSON Lines or one JSON array, in any of the shapes of an event."""

import re
from collections.abc import Iterator
from typing import IO

from whoswhere.files.faults import MAX_RECORD, TOO_LARGE, Rejected, too_many_values
from whoswhere.files.inputs import UNDECODED, Input, is_undecoded
from whoswhere.files.json_stream import JsonStream
from whoswhere.model.fields import Fields
from whoswhere.model.text import holds_more_values, load_json
from whoswhere.platforms.event_shapes import in_our_shape
from whoswhere.platforms.records import Item, Options

_AN_EVENT_KEY = re.compile(r'"(event_id|eventId|container_id|containerId|peer_id|routing|platform)"\s*:')
_INDENTED_OBJECT = re.compile(r'\{[ \t]*[\r\n]\s*"')


def recognise(source: Input) -> bool:
    could_be = not source.start.startswith("<") and "identityLinks" not in source.start
    return not source.start.strip("[] \t\r\n") or (could_be and bool(_AN_EVENT_KEY.search(source.start)))


def starts_with_an_event(source: Input) -> bool:
    return bool(re.match(r'[\[\s]*\{[^{\[]*"(event_id|eventId|routing)"\s*:', source.start))


def read(source: Input, options: Options) -> Iterator[Item]:
    text = source.text(options.encoding)
    if source.start.startswith("[") or _INDENTED_OBJECT.match(source.start):
        records = _documents(JsonStream(source.name, text, options.most_values))
    else:
        records = _lines(source.name, text, options.most_values)
    for found in records:
        yield found if isinstance(found, Rejected) else in_our_shape(found[1], source.name, found[0])


def _documents(stream: JsonStream) -> Iterator[tuple[int, Fields] | Rejected]:
    """Arrays or indented objects, one after another, as `cat` and `jq` leave them."""
    while opener := stream.peek():
        yield from stream.records() if opener == "[" else [stream.record()]


def _lines(file: str, text: IO[str], most_values: int | None) -> Iterator[tuple[int, Fields] | Rejected]:
    for number, line in enumerate(iter(lambda: text.readline(MAX_RECORD + 1), ""), start=1):
        if len(line) > MAX_RECORD:
            while line and not line.endswith("\n"):
                line = text.readline(MAX_RECORD)
            yield Rejected(file, number, TOO_LARGE)
        elif most_values and holds_more_values(line, most_values):
            yield Rejected(file, number, too_many_values(most_values))
        elif is_undecoded(line):
            yield Rejected(file, number, UNDECODED)
        elif document := line.strip(" \t\n\ufeff\x1a"):  # joined files leave marks in the middle
            try:
                record = load_json(document)
            except ValueError as error:
                cut = "" if line.endswith("\n") else "; the file may be cut short"
                yield Rejected(file, number, f"not JSON: {getattr(error, 'msg', error)}{cut}")
            else:
                yield (number, record) if isinstance(record, dict) else Rejected(file, number, "not a JSON object")
