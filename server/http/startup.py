"""Starting the server: whatever can fail is tried first, so that it fails with one clear message."""

import asyncio
import errno
import os
import signal
import socket
import sys
import tempfile
from contextlib import ExitStack
from functools import partial

import uvicorn
from uvicorn.supervisors import Multiprocess

from server import demo, factories, sync_jobs
from server.http.app import create_app
from server.http.graphiql import GraphiQL
from server.http.metrics import SHARED_FOLDER
from server.http.requests import MAX_BODY
from server.http.upload_files import remove_abandoned
from server.http.write_buffer import CorkedWebSocket
from server.logs import configure_logging
from server.settings import Settings
from whoswhere.access import tokens
from whoswhere.model.errors import Invalid
from whoswhere.model.viewer import Actor


def serve(settings: Settings) -> None:
    configure_logging(settings)
    with ExitStack() as stack:
        listener = stack.enter_context(_listen(settings.host, settings.port))
        settings.port = listener.getsockname()[1]
        if settings.demo:
            settings.db = stack.enter_context(tempfile.TemporaryDirectory(prefix="whoswhere-demo-")) + "/demo.db"
        GraphiQL(settings)
        sync_jobs.scheduled(settings)
        remove_abandoned()
        print("\n".join(asyncio.run(_first_steps(settings))), flush=True)
        config = uvicorn.Config(
            partial(create_app, settings),
            factory=True,
            workers=settings.workers,
            lifespan="on",
            log_config=None,
            access_log=False,
            server_header=False,
            timeout_graceful_shutdown=5,  # for clients that have stalled; accepted writes are finished regardless
            ws=CorkedWebSocket,
            ws_max_size=MAX_BODY,
            ws_ping_interval=settings.keep_alive,
            ws_per_message_deflate=False,  # it would compress one answer again for every subscriber
        )
        # uvicorn shuts down in order and then raises the signal again, which would skip our own clean-up.
        for stop in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop, lambda *_: sys.exit(0))
        if settings.workers == 1:
            uvicorn.Server(config).run([listener])
        else:
            os.environ[SHARED_FOLDER] = stack.enter_context(tempfile.TemporaryDirectory(prefix="whoswhere-metrics-"))
            Multiprocess(config, [listener]).run()


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=2048)
    except (OSError, UnicodeError, TypeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise Invalid(f"Port {port} on {host} is in use. Stop what is using it, or pass --port.") from None
        raise Invalid(f"Cannot listen on {host}:{port} ({error}). Check --host and --port.") from None


async def _first_steps(settings: Settings) -> list[str]:
    """Open the database, and say how to get in."""
    async with factories.database(settings, create=True) as db:
        if settings.demo:
            await demo.fill(db, factories.ingestor(db, settings), factories.verifier(db, settings))
        what = f"a made-up directory, gone when you stop it: {settings.db}" if settings.demo else db.engine.label
        lines = [f"whoswhere is serving {what}", f"  Address:      {settings.address}"]
        first_admin = None if settings.admin_token else await tokens.create_first_admin(db)
        # A link is a secret, so it is kept out of the logs of a server that restarts unattended.
        if first_admin or settings.demo or sys.stdout.isatty():
            code = await tokens.create_sign_in_code(db, Actor("server"))
            lines.append(f"  Sign in:      {settings.address}/login?code={code}  (one use, 15 minutes)")
        else:
            lines.append("  Sign in:      run `whoswhere login` for a link")
        if first_admin:
            lines.append(f"  Admin token:  {first_admin.secret}  (shown only this once)")
        return lines
