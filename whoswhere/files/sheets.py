"""CSV and TSV, as spreadsheets save them."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

from whoswhere.files.account import Skipped
from whoswhere.files.faults import MAX_RECORD, TOO_LARGE, Rejected, Unreadable
from whoswhere.files.inputs import UNDECODED, Input, is_undecoded

_SEPARATORS = ",;\t|"
_LINES_ABOVE_HEADER = 50

csv.field_size_limit(MAX_RECORD)


@dataclass(frozen=True)
class Header:
    separator: str
    cells: list[str]


def find_header(text: str, is_header: Callable[[list[str]], bool]) -> Header | None:
    """The separator is the one under which some line near the top is the header."""
    for line in islice(re.split(r"\r\n|[\r\n]", text), _LINES_ABOVE_HEADER):
        for separator in _SEPARATORS:
            if is_header(cells := _cells(line, separator)):
                return Header(separator, cells)
    return None


def _cells(line: str, separator: str) -> list[str]:
    return _tidied(next(csv.reader([line], delimiter=separator, skipinitialspace=True), []))


def _tidied(cells: list[str]) -> list[str]:
    tidied = [cell.strip().strip('\ufeff\x1a"') for cell in cells]
    while tidied and not tidied[-1]:
        tidied.pop()
    return tidied


def rows(source: Input, header: Header, encoding: str | None) -> Iterator[tuple[int, list[str]] | Skipped | Rejected]:
    """Each row below the header, with its line."""
    text, number, last = source.text(encoding), 0, ""

    def lines() -> Iterator[str]:
        nonlocal number, last
        while line := text.readline(MAX_RECORD + 1):
            number, last = number + 1, line
            if len(line) > MAX_RECORD:
                raise Unreadable(TOO_LARGE, number)
            yield line

    unread, width = lines(), len(header.cells)
    for line in unread:
        if len(cells := _cells(line.rstrip("\n"), header.separator)) == width and _is_alike(cells, header.cells):
            break
        yield Skipped("a line above the header")
    else:
        raise Unreadable("its header cannot be read in this encoding: check --encoding")
    reader = csv.reader(unread, delimiter=header.separator, skipinitialspace=True, strict=True)
    while True:
        start = number + 1
        try:
            cells = next(reader)
        except StopIteration:
            return
        except csv.Error as error:
            extent = f" in lines {start} to {number}" if number > start else ""
            yield Rejected(source.name, start, f"the quotes{extent} do not pair up ({error})")
            continue
        filled = _tidied(cells)
        if not filled or filled == header.cells:
            yield Skipped("a repeat of the header" if filled else "an empty row")
        elif any(map(is_undecoded, cells)):
            yield Rejected(source.name, start, UNDECODED)
        elif len(filled) > width:
            cause = f"the row has {len(filled)} cells, and the header {width}: quote text that holds the separator"
            yield Rejected(source.name, start, cause)
        elif len(cells) < width and not last.endswith("\n"):
            yield Rejected(source.name, start, "the last row lacks cells: the file may be cut short")
        else:
            yield start, cells


def _is_alike(cells: list[str], heading: list[str]) -> bool:
    """The header was found before the encoding was applied, so only its ASCII is sure."""
    return all(cell == known or not known.isascii() for cell, known in zip(cells, heading, strict=True))
