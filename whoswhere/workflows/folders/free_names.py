"""Choosing where a file goes, so that on a clash both are kept."""

import itertools
import os
from collections.abc import Iterator
from pathlib import PurePosixPath

from whoswhere.files.confined import Confined, Names

_LONGEST = 255
"""In bytes."""
_LONGEST_SUFFIX = 32


class FreeNames:
    """The file system is asked what is taken, so it decides whether names that differ in case are one."""

    def __init__(self, root: Confined) -> None:
        self._root = root
        self._promised: dict[Names, bool] = {}  # and whether as a folder

    def claim(self, wanted: Names, is_folder: bool) -> Names:
        """Folders of one name are joined. Anything else that is in the way makes the name take a number."""
        path = wanted[:1]
        for depth, name in enumerate(wanted[1:], 2):
            as_folder = is_folder or depth < len(wanted)
            path = next((*path, each) for each in _numbered(name) if self._is_free((*path, each), as_folder))
            self._promised[path] = as_folder
        return path

    def _is_free(self, path: Names, as_folder: bool) -> bool:
        if path in self._promised:
            return as_folder and self._promised[path]
        there = self._root.look(path)
        return not there or (as_folder and there.is_folder)


def _numbered(name: str) -> Iterator[str]:
    yield name
    suffix = PurePosixPath(name).suffix
    suffix = suffix if len(os.fsencode(suffix)) <= _LONGEST_SUFFIX else ""
    stem = name.removesuffix(suffix)
    for number in itertools.count(2):
        while len(os.fsencode(numbered := f"{stem} ({number}){suffix}")) > _LONGEST:
            stem = stem[:-1]
        yield numbered
