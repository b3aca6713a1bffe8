"""Users' text: what may be stored of it, and what may be shown on a terminal."""

import json
import re
import unicodedata
from decimal import Decimal
from typing import Any

import msgspec

_UNSTORABLE = re.compile("[\0\ud800-\udfff]")
# Control characters, line separators, and the marks that reorder the text around them.
_UNPRINTABLE = re.compile("[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
# Marks that people leave out when typing. Others, such as Japanese voicing marks, make a different letter.
_ACCENTS = re.compile("[\u0300-\u036f\u0591-\u05bd\u064b-\u0652\ufe0e\ufe0f]")
_UNDECOMPOSED = str.maketrans({"ı": "i", "ø": "o", "ł": "l", "đ": "d", "ħ": "h", "æ": "ae", "œ": "oe"})

_TURN = 128 * 1024


def exact_number(text: str) -> Decimal:
    """Not Decimal itself: only a call into Python lets other threads run while a parser is at work."""
    return Decimal(text)


_decoder = msgspec.json.Decoder(float_hook=exact_number)
_canonical = msgspec.json.Encoder(order="sorted")


def storable(text: str, replacement: str = "") -> str:
    """Less NUL and lone surrogates, which databases refuse."""
    if text.isascii() and "\0" not in text:
        return text
    return _UNSTORABLE.sub(replacement, text)


def printable(text: object) -> str:
    """One line that cannot command a terminal or forge a log entry. The escapes are valid inside JSON strings."""
    return _UNPRINTABLE.sub(lambda match: f"\\u{ord(match[0]):04x}", str(text))


def fold(text: str) -> str:
    """For comparing names: without case, accents or differences of width."""
    if not text.isascii():
        bare = _ACCENTS.sub("", unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", text).casefold()))
        text = unicodedata.normalize("NFC", bare).translate(_UNDECOMPOSED)
    return " ".join(text.lower().split())


def load_json(document: str | bytes) -> Any:
    """Parse JSON, keeping every digit of its numbers. Raises ValueError."""
    try:
        try:
            return _decoder.decode(document)
        except ValueError:
            # Slower, but it takes lone surrogates, and its errors give a position.
            return json.loads(document, parse_float=exact_number)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    except ArithmeticError:
        raise ValueError("a number in it is out of range") from None


def canonical_json(value: Any) -> str:
    """Storable JSON that is the same text for the same value. Raises ValueError."""
    return _canonical.encode(_storable_tree(value, depth=0)).decode()


def _storable_tree(value: Any, depth: int) -> Any:
    if depth > 50:
        raise ValueError("is nested more than 50 levels deep")
    if isinstance(value, str):
        return storable(value)
    if isinstance(value, dict):
        return {storable(key): _storable_tree(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list):
        return [_storable_tree(item, depth + 1) for item in value]
    return float(value) if isinstance(value, Decimal) else value


def name_key(name: str) -> str:
    return unicodedata.normalize("NFKC", name.strip()).casefold()


def holds_more_values(document: str | bytes, most: int) -> bool:
    """Whether JSON has more than `most` values. Unlike parsing, this holds Python's lock only in short turns."""
    if len(document) <= most:
        return False
    count, in_string, carried = 0, False, b""
    for start in range(0, len(document), _TURN):
        part = document[start : start + _TURN]
        text = carried + (part.encode(errors="replace") if isinstance(part, str) else part)
        text = text.replace(b"\\\\", b"").replace(b'\\"', b"")
        carried, pieces = b"\\" * text.endswith(b"\\"), text.split(b'"')
        count += sum(map(b"".join(pieces[in_string::2]).count, b",[{"))
        if count > most:
            return True
        in_string ^= len(pieces) % 2 == 0
    return False


def inert_in_a_spreadsheet(text: str) -> str:
    """With an apostrophe before it, if it could be taken for a formula. A negative id is only a number."""
    start = unicodedata.normalize("NFKC", text[:1])
    is_risky = start.startswith(("=", "+", "-", "@", " ")) or not start.isprintable()
    return f"'{text}" if is_risky and not re.fullmatch(r"-[0-9]+", text) else text
