"""Running generators in another process. Unlike one of a pool, it ends by itself when this one is killed."""

import gc
import os
import pickle
import queue
import shutil
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from functools import partial
from itertools import islice
from typing import IO, Any, TypeVar, cast

from whoswhere.model.errors import Problem, Unavailable

T = TypeVar("T")
Item = TypeVar("Item")

_ITEM, _FAILURE, _END = b"i", b"f", b"e"
_STOPPED = "The process that reads the files has stopped, perhaps for want of memory."


class OtherProcess:
    def __init__(self) -> None:
        # It may be killed while it holds an unpacked copy of an export. Whichever of the two is left removes that.
        try:
            self._scratch = tempfile.TemporaryDirectory(prefix="whoswhere-", ignore_cleanup_errors=True)
        except OSError as error:
            raise Unavailable(f"A temporary folder cannot be made: {error.strerror}. Set TMPDIR to another.") from None
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, self._scratch.name],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,  # so that Ctrl-C reaches only this one
        )
        self._input, self._output = cast(tuple[IO[bytes], IO[bytes]], (self._process.stdin, self._process.stdout))

    def run(self, work: Callable[[], Iterable[T]]) -> Iterator[T]:
        """It starts at once, and keeps a little ahead. Read it to its end before running another."""
        with suppress(BrokenPipeError):  # which reading will tell of
            pickle.dump(work, self._input, pickle.HIGHEST_PROTOCOL)
            self._input.flush()
        return self._results()

    def _results(self) -> Iterator[Any]:
        while (kind := self._output.read(1)) != _END:
            size = int.from_bytes(self._output.read(8))
            if not kind or len(packed := self._output.read(size)) < size:
                raise Unavailable(_STOPPED)
            if kind == _FAILURE:
                raise Unavailable(packed.decode())
            yield pickle.loads(packed)

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._scratch.cleanup()
        for pipe in (self._input, self._output):
            with suppress(BrokenPipeError):
                pipe.close()


def two_at_a_time(work: Callable[[Item], T], items: Iterable[Any]) -> Iterator[T]:
    """As `map`, with every second item given to another process."""
    rest, other = iter(items), None
    with ExitStack() as stack:
        for ours in rest:
            theirs: Iterable[T] = ()
            for item in islice(rest, 1):
                other = other or stack.enter_context(closing(OtherProcess()))
                theirs = other.run(partial(map, work, [item]))
                del item
            yield work(ours)
            yield from theirs


def _serve(scratch: str) -> None:
    waiting: queue.Queue[list[bytes]] = queue.Queue(maxsize=1)
    tempfile.tempdir = scratch

    def leave() -> None:
        """Without waiting for the other thread."""
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(0)

    def send_all() -> None:
        with suppress(BrokenPipeError):
            while True:
                sys.stdout.buffer.writelines(waiting.get())
                sys.stdout.buffer.flush()
        leave()

    def send(kind: bytes, packed: bytes) -> None:
        waiting.put([kind, len(packed).to_bytes(8), packed])

    threading.Thread(target=send_all, daemon=True).start()
    gc.set_threshold(700_000, 10, 10)
    sys.setswitchinterval(0.001)
    try:
        while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
            try:
                for item in pickle.load(sys.stdin.buffer)():
                    send(_ITEM, pickle.dumps(item, pickle.HIGHEST_PROTOCOL))
                    del item
            except Problem as problem:
                send(_FAILURE, str(problem).encode())
            waiting.put([_END])
    except Exception:
        traceback.print_exc()
    leave()


if __name__ == "__main__":
    _serve(sys.argv[1])
