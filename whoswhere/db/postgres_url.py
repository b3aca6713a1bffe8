"""A PostgreSQL URL as hosts hand it out. They write it for libpq, which knows options that asyncpg does not."""

import logging
import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlencode

from whoswhere.model.errors import UnusableDatabase

log = logging.getLogger("whoswhere.database")

# These tune a client, or are another tool's marks. asyncpg would pass them to the server, which would refuse them.
_IGNORED = re.compile(
    r"keepalives.*|tcp_user_timeout|gssencmode|gssdelegation|sslcompression|sslsni|sslcertmode|load_balance_hosts"
    r"|fallback_application_name|client_encoding|pgbouncer|connection_limit|pool_timeout|supa"
)


@dataclass
class Address:
    label: str
    """With no password: fit for messages."""
    search_path: str | None = None
    """Set in each session and not as it starts, which a pooler would refuse."""
    arguments: dict[str, Any] = field(default_factory=dict, repr=False)
    """For asyncpg."""


def label_of(url: str) -> str:
    return "postgresql://" + re.sub(r"password=[^&]*", "", url).rpartition("@")[2].split("://")[-1].split("?")[0]


def read_url(url: str) -> Address:
    base, _, query = url.partition("?")
    options, address = dict(parse_qsl(query)), Address(label_of(url))
    address.search_path = options.pop("search_path", None)
    address.arguments["timeout"] = _seconds(options.pop("connect_timeout", "10"))
    for name, value in options.items():
        if name == "require_auth" or (name, value) == ("gssencmode", "require"):
            raise UnusableDatabase(f"The database URL has {name}={value}, which the driver cannot hold to. Remove it.")
        if name in ("sslrootcert", "sslcert", "sslkey", "sslcrl") and value != "system" and not Path(value).is_file():
            raise UnusableDatabase(f"The database URL gives {value} as the TLS file {name}, and there is no such file.")
    must_bind = options.pop("channel_binding", None) == "require"
    if must_bind or options.get("sslrootcert") == "system":
        address.arguments["ssl"] = _verifying(options)
    if must_bind:
        log.warning("channel_binding=require: the driver cannot bind, so the server's certificate is verified instead.")
    kept = urlencode({name: value for name, value in options.items() if not _IGNORED.fullmatch(name)})
    address.arguments["dsn"] = f"{base}?{kept}" if kept else base
    return address


def _seconds(text: str) -> float | None:
    try:
        return seconds if (seconds := float(text)) > 0 else None
    except ValueError:
        raise UnusableDatabase("connect_timeout in the database URL must be a number of seconds.") from None


def _verifying(options: dict[str, str]) -> ssl.SSLContext:
    """The server must have a certificate for its name, from the authority that the URL gives or one of the system's."""
    authority = options.pop("sslrootcert", "system")
    try:
        context = ssl.create_default_context(cafile=None if authority == "system" else authority)
        if "sslcert" in options:
            context.load_cert_chain(options["sslcert"], options.get("sslkey"), options.get("sslpassword"))
    except OSError as error:
        raise UnusableDatabase(f"A TLS file that the database URL names cannot be read: {error.strerror}.") from None
    return context
