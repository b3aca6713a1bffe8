"""Where an upload is kept until it has been imported."""

import asyncio
import shutil
import sys
import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import IO

from starlette.requests import Request

from server.http.requests import MAX_BODY_SECONDS, BodyTooLarge, settings_of
from whoswhere.model.errors import Invalid, LimitExceeded, Unavailable

_PREFIX = "whoswhere-upload-"


@asynccontextmanager
async def received(request: Request, name: str) -> AsyncIterator[Path]:
    """The body as a file, which is gone when the block ends. It has the user's name for it, as readers go by that."""
    _check_size(request, int(request.headers.get("content-length", 0)))
    folder = file = None
    try:
        try:
            folder = Path(tempfile.mkdtemp(prefix=_PREFIX))
            file = (folder / name).open("xb")
            _lock(file)
            await _copy(request, file)
        except OSError as error:
            raise Unavailable(f"The upload cannot be kept in a temporary file: {error.strerror}.") from None
        yield folder / name
    finally:
        if file:
            with suppress(OSError):  # a full disk, which has been reported
                file.close()
        if folder:
            await asyncio.shield(asyncio.to_thread(shutil.rmtree, folder, ignore_errors=True))


def remove_abandoned() -> None:
    """Those of a server that was killed. One that is in use is locked before its first byte is written."""
    for path in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*/*"):
        with suppress(OSError):
            if path.is_file() and path.stat().st_size and not path.parent.is_symlink():
                with path.open("rb") as file:
                    _lock(file)
                path.unlink()
                path.parent.rmdir()


def _lock(file: IO[bytes]) -> None:
    if sys.platform != "win32":  # where a file that is open cannot be removed anyway
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


async def _copy(request: Request, file: IO[bytes]) -> None:
    size, chunks = 0, request.stream()
    while True:
        try:
            async with asyncio.timeout(MAX_BODY_SECONDS):
                chunk = await anext(chunks, None)
        except TimeoutError:
            raise LimitExceeded(f"No more of the upload came for {MAX_BODY_SECONDS} seconds.") from None
        if chunk is None:
            break
        _check_size(request, size := size + len(chunk))
        await asyncio.to_thread(file.write, chunk)
    if not size:
        raise Invalid("The request has no body. Send the file itself as the body.")
    await asyncio.to_thread(file.flush)


def _check_size(request: Request, size: int) -> None:
    settings = settings_of(request)
    if size > settings.upload_bytes:
        raise BodyTooLarge(
            f"The file is larger than {settings.upload_mb:,} MB. "
            "Raise WHOSWHERE_UPLOAD_MB, or use `whoswhere import` on the server."
        )
