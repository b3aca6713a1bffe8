"""Event files: JSON Lines or one JSON array, in any of the shapes of an event."""

import re
from collections.abc import Iterable, Iterator
from functools import partial
from typing import IO

from whoswhere.files.faults import MAX_RECORD, TOO_LARGE, Rejected, too_many_values
from whoswhere.files.inputs import UNDECODED, Input, is_undecoded
from whoswhere.files.json_stream import JsonStream
from whoswhere.model.fields import Fields
from whoswhere.model.text import holds_more_values, load_json
from whoswhere.platforms.event_shapes import in_our_shape
from whoswhere.platforms.records import Item, Options, Piece

_AN_EVENT_KEY = re.compile(r'"(event_id|eventId|container_id|containerId|peer_id|routing|platform)"\s*:')
_EACH_LINE = 100  # what it takes to hold one, besides its text
_INDENTED_OBJECT = re.compile(r'\{[ \t]*[\r\n]\s*"')


def recognise(source: Input) -> bool:
    could_be = not source.start.startswith("<") and "identityLinks" not in source.start
    return not source.start.strip("[] \t\r\n") or (could_be and bool(_AN_EVENT_KEY.search(source.start)))


def starts_with_an_event(source: Input) -> bool:
    return bool(re.match(r'[\[\s]*\{[^{\[]*"(event_id|eventId|routing)"\s*:', source.start))


def read(source: Input, options: Options) -> Iterator[Item]:
    text = source.text(options.encoding)
    if source.start.startswith("[") or _INDENTED_OBJECT.match(source.start):
        for found in _documents(JsonStream(source.name, text, options.most_values)):
            yield found if isinstance(found, Rejected) else in_our_shape(found[1], source.name, found[0])
    elif options.piece_size:
        for first, lines in _some_at_a_time(_lines(text), options.piece_size):
            yield Piece(partial(_records, source.name, lines, options.most_values, first))
    else:
        yield from _records(source.name, _lines(text), options.most_values)


def _documents(stream: JsonStream) -> Iterator[tuple[int, Fields] | Rejected]:
    """Arrays or indented objects, one after another, as `cat` and `jq` leave them."""
    while opener := stream.peek():
        yield from stream.records() if opener == "[" else [stream.record()]


def _lines(text: IO[str]) -> Iterator[str]:
    """Of one that is too long, only enough to show that."""
    while line := text.readline(MAX_RECORD + 1):
        yield line
        while len(line) > MAX_RECORD and not line.endswith("\n"):
            line = text.readline(MAX_RECORD + 1)


def _some_at_a_time(lines: Iterator[str], size: int) -> Iterator[tuple[int, list[str]]]:
    """Each with the number of its first line. What comes before a fault is given too."""
    first, some, held = 1, [], 0
    try:
        for line in lines:
            some.append(line)
            if (held := held + len(line) + _EACH_LINE) >= size:
                yield first, some
                first, some, held = first + len(some), [], 0
    except Exception:
        yield first, some
        raise
    yield first, some


def _records(file: str, lines: Iterable[str], most_values: int | None, first: int = 1) -> Iterator[Item]:
    for number, line in enumerate(lines, first):
        if len(line) > MAX_RECORD:
            yield Rejected(file, number, TOO_LARGE)
        elif most_values and holds_more_values(line, most_values):
            yield Rejected(file, number, too_many_values(most_values))
        elif not line.isascii() and is_undecoded(line):
            yield Rejected(file, number, UNDECODED)
        elif document := line.strip(" \t\n\ufeff\x1a"):  # joined files leave marks in the middle
            try:
                record = load_json(document)
            except ValueError as error:
                cut = "" if line.endswith("\n") else "; the file may be cut short"
                yield Rejected(file, number, f"not JSON: {getattr(error, 'msg', error)}{cut}")
            else:
                yield (
                    in_our_shape(record, file, number)
                    if type(record) is dict
                    else Rejected(file, number, "not a JSON object")
                )
