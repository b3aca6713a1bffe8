"""What went wrong with PostgreSQL, in words that say how to mend it."""

import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager

import asyncpg

from whoswhere.db.engine import Conflict
from whoswhere.model.errors import Unavailable

RETRY = "Try again."
SHARED_SESSIONS = (
    "is behind a pooler in transaction or statement mode, such as PgBouncer's, which cannot keep a session. "
    "Use the direct address, or session mode."
)
_UNREACHABLE = f"cannot be reached. {RETRY}"
_TROUBLE = {  # by SQLSTATE, or its class
    "53100": "cannot grow: the disk is full. Free some space and try again.",
    "55P03": "is locked by another program. Try again when it has finished.",
    "25006": f"is read-only just now. {RETRY}",
    "25P03": f"closed the connection. {RETRY}",
    "53": f"is short of memory or connections. {RETRY}",
    "57": f"is stopping or starting, or cancelled the request. {RETRY}",
    "58": f"cannot read or write its files. {RETRY}",
    "08": _UNREACHABLE,
    "28P01": "refused the user or password.",
    "3D": "does not exist. Create the database first.",
    "3F": "has no schema to hold our tables. Create the one that search_path names.",
    "42501": "denies this user a permission that is needed: it must be able to create tables.",
    "42P05": SHARED_SESSIONS,
    "26000": SHARED_SESSIONS,
}


@contextmanager
def explained(label: str) -> Iterator[None]:
    try:
        yield
    except asyncpg.PostgresError as error:
        state = getattr(error, "sqlstate", "")
        if state in ("40001", "40P01"):
            raise Conflict from error
        # A pooler gives all its refusals one code, and the rules on who may connect share another.
        refusal = state in ("08P01", "28000") and f"refused the connection: {error}"
        if trouble := refusal or _TROUBLE.get(state) or _TROUBLE.get(state[:2]):
            raise Unavailable(f"{label} {trouble}") from error
        raise
    except (OSError, asyncpg.InterfaceError, asyncpg.InternalClientError) as error:
        if isinstance(error, ValueError) and not isinstance(error, ssl.SSLError):  # no fault of the connection
            raise
        raise Unavailable(f"{label} {_why_not_reached(error)}") from error


def _why_not_reached(error: Exception) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"has a TLS certificate that cannot be verified ({error.verify_message.rstrip('.')}). "
            "Use the name that it was made for, and give its authority's file as sslrootcert."
        )
    if isinstance(error, ssl.SSLError):
        return f"failed to set up TLS ({error.reason}). Check sslmode and the certificates that the URL names."
    if "rejected SSL" in str(error):
        return "does not offer TLS, which the URL requires. Turn it on in the server, or change sslmode."
    if isinstance(error, socket.gaierror):
        return f"cannot be reached, as its host's name is not found. {RETRY}"
    return _UNREACHABLE
