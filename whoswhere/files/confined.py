"""Moving and deleting inside one folder, while another program works there too.

A path is opened one name at a time, each relative to the last and never through a symbolic link. So whatever is
swapped in meanwhile, nothing outside the folder is reached.
"""

import ctypes
import errno
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from whoswhere.model.errors import Invalid

if sys.platform != "win32":
    import fcntl

Names = tuple[str, ...]
"""A path below the folder."""


class Stamp(NamedTuple):
    """What a file is known by after it has been renamed."""

    inode: int
    size: int
    modified_ns: int


class Leaf(NamedTuple):
    """A file, a link or an empty folder."""

    stamp: Stamp
    is_folder: bool
    changed_ns: int
    """Unlike the time of modification, no program can set it back."""

    @classmethod
    def of(cls, found: os.stat_result) -> "Leaf":
        stamp = Stamp(found.st_ino, found.st_size, found.st_mtime_ns)
        return cls(stamp, stat.S_ISDIR(found.st_mode), max(found.st_mtime_ns, found.st_ctime_ns))


def is_name(text: str) -> bool:
    try:
        return os.fsencode(text) not in (b"", b".", b"..") and "/" not in text and "\0" not in text
    except UnicodeError:
        return False


class Confined:
    """An OSError from here has the path at fault, from the folder down, as its filename."""

    def __init__(self, descriptor: int) -> None:
        self._root = descriptor

    @classmethod
    @contextmanager
    def to(cls, folder: Path) -> Iterator["Confined"]:
        _exclusive_rename()
        try:
            descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
        except OSError as error:
            raise Invalid(f"{folder} cannot be opened as a folder: {error.strerror}.") from None
        try:
            yield cls(descriptor)
        finally:
            os.close(descriptor)

    def try_lock(self) -> bool:
        """It is held until the folder is closed or the process ends, however that happens."""
        try:
            fcntl.flock(self._root, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True

    def top(self) -> dict[str, bool]:
        """Each name in the folder itself, and whether it is a folder or a link rather than a file."""
        with os.scandir(self._root) as found:
            return {each.name: each.is_symlink() or each.is_dir(follow_symlinks=False) for each in found}

    def look(self, path: Names) -> Leaf | None:
        with suppress(FileNotFoundError), self._parent(path) as parent:
            return Leaf.of(os.stat(path[-1], dir_fd=parent, follow_symlinks=False))
        return None

    def leaves(self, top: str) -> dict[Names, Leaf]:
        leaves: dict[Names, Leaf] = {}
        waiting: list[Names] = [(top,)]
        while waiting:
            path = waiting.pop()
            with suppress(FileNotFoundError), self._opened(path) as folder, _blaming(path):
                if not (names := os.listdir(folder)) and len(path) > 1:  # noqa: PTH208 (it is a descriptor)
                    leaves[path] = Leaf.of(os.fstat(folder))
                for name in names:
                    with suppress(FileNotFoundError):
                        leaf = Leaf.of(os.stat(name, dir_fd=folder, follow_symlinks=False))
                        if leaf.is_folder:
                            waiting.append((*path, name))
                        else:
                            leaves[(*path, name)] = leaf
        return leaves

    def move(self, source: Names, target: Names) -> None:
        """In one step. Raises FileExistsError if the name is taken."""
        with self._parent(source) as old, self._opened(target[:-1]) as new:
            # Either folder may be the one that refuses.
            is_writable = os.access(".", os.W_OK, dir_fd=new, effective_ids=True)
            with _blaming(source if is_writable else target[:-1]):
                _rename(old, source[-1], new, target[-1])

    def make_like(self, path: Names, model: Names, scratch: Names) -> None:
        """Make a folder and those above it, with the owners and modes of the model and those above that.

        Each is made at `scratch` and then moved, so that a kill leaves none that its owner cannot write to.
        """
        with suppress(FileNotFoundError), self._opened(path):
            return
        for depth in range(1, len(path) + 1):
            if self.look(path[:depth]):
                continue
            with self._opened(model[:depth]) as folder:
                wanted = os.fstat(folder)
            self.make_private(scratch)
            with self._opened(scratch) as folder, _blaming(path[:depth]):
                for owner, group in ((-1, wanted.st_gid), (wanted.st_uid, -1)):
                    with suppress(PermissionError):  # only root may give a folder away
                        os.fchown(folder, owner, group)
                os.fchmod(folder, stat.S_IMODE(wanted.st_mode) | stat.S_IRWXU)
            with suppress(FileExistsError):
                self.move(scratch, path[:depth])

    def make_private(self, path: Names) -> None:
        with suppress(FileExistsError), self._parent(path) as parent:
            os.mkdir(path[-1], stat.S_IRWXU, dir_fd=parent)

    def delete(self, path: Names) -> None:
        with suppress(FileNotFoundError), self._parent(path) as parent:
            os.unlink(path[-1], dir_fd=parent)

    def remove_if_empty(self, path: Names) -> bool:
        """Whether it is gone."""
        try:
            with suppress(FileNotFoundError), self._parent(path) as parent:
                os.rmdir(path[-1], dir_fd=parent)
        except OSError as error:
            if error.errno not in (errno.ENOTEMPTY, errno.EEXIST, errno.ENOTDIR):
                raise
            return False
        return True

    def read(self, path: Names) -> bytes | None:
        with suppress(FileNotFoundError), self._parent(path) as parent:
            # O_NONBLOCK, or a pipe in the file's place would hold us for ever.
            descriptor = os.open(path[-1], os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK, dir_fd=parent)
            try:
                with open(descriptor, "rb", closefd=False) as file:
                    return file.read() or b""
            finally:
                os.close(descriptor)
        return None

    def replace(self, path: Names, content: bytes, draft: str) -> None:
        """Whole or not at all, by way of a file beside it that is named `draft`."""
        self.delete((*path[:-1], draft))
        with self._parent(path) as parent:
            with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600, dir_fd=parent), "wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            os.rename(draft, path[-1], src_dir_fd=parent, dst_dir_fd=parent)
            os.fsync(parent)

    def flush(self, path: Names) -> None:
        with suppress(FileNotFoundError), self._opened(path) as folder, _blaming(path):
            os.fsync(folder)

    @contextmanager
    def _parent(self, path: Names) -> Iterator[int]:
        _check(path[-1])
        with self._opened(path[:-1]) as parent, _blaming(path):
            yield parent

    @contextmanager
    def _opened(self, path: Names) -> Iterator[int]:
        folder = os.dup(self._root)
        try:
            for depth, name in enumerate(path, 1):
                _check(name)
                with _blaming(path[:depth]):
                    above, folder = folder, _open_folder(folder, name)
                os.close(above)
            yield folder
        finally:
            os.close(folder)


def _check(name: str) -> None:
    if not is_name(name):
        raise ValueError(f"{name!r} is not the name of a file.")


def _open_folder(parent: int, name: str) -> int:
    try:
        return os.open(name, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW, dir_fd=parent)
    except OSError as error:
        if error.errno in (errno.ENOTDIR, errno.ELOOP):
            is_link = stat.S_ISLNK(os.stat(name, dir_fd=parent, follow_symlinks=False).st_mode)
            error.strerror = "It is a symbolic link, and none is followed" if is_link else "It is not a folder"
        raise


class _Blamed(str):
    """A filename that is already the whole path."""


@contextmanager
def _blaming(path: Names) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if not isinstance(error.filename, _Blamed):
            error.filename = _Blamed("/".join(path) or ".")
        raise


@cache
def _exclusive_rename() -> tuple[Any, int]:
    """The system's call, and its flag that means "do not overwrite". os.rename has none."""
    name, flag = ("renameatx_np", 4) if sys.platform == "darwin" else ("renameat2", 1)
    if sys.platform == "win32" or not (call := getattr(ctypes.CDLL(None, use_errno=True), name, None)):
        raise Invalid("This system cannot move a file without the risk of overwriting another.")
    return call, flag


def _rename(old_folder: int, old: str, new_folder: int, new: str) -> None:
    _check(new)
    call, flag = _exclusive_rename()
    if call(old_folder, os.fsencode(old), new_folder, os.fsencode(new), flag):
        code = ctypes.get_errno()
        if code in (errno.EINVAL, errno.ENOTSUP):
            raise OSError(code, "This file system cannot move a file without the risk of overwriting another")
        raise OSError(code, os.strerror(code))
