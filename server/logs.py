"""Logging, to standard error, as lines or JSON, and with no secret in it."""

import json
import logging
import re
from urllib.parse import unquote

from server.settings import Settings
from whoswhere.model import times
from whoswhere.model.text import printable

_PASSWORD_IN_URL = re.compile(r"://[^:/@]*:(.+)@|[?&]password=([^&]+)")


class _Formatter(logging.Formatter):
    """Nothing is meant to log a secret. This is for what a library's error might quote."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._as_json = settings.log_format == "json"
        secrets = settings.secrets()
        passwords = [
            part for url in (settings.db, *secrets) for found in _PASSWORD_IN_URL.findall(url) for part in found
        ]
        known = sorted({*secrets, *passwords, *map(unquote, passwords)} - {""}, key=len, reverse=True)
        self._secret = re.compile("|".join([*map(re.escape, known), r"ww_[\w-]{40,}"]))

    def format(self, record: logging.LogRecord) -> str:
        at, message = times.format_time(int(record.created * 1000)), self._secret.sub("[secret]", record.getMessage())
        trace = self._secret.sub("[secret]", self.formatException(record.exc_info)) if record.exc_info else ""
        if self._as_json:
            entry = {"time": at, "level": record.levelname.lower(), "logger": record.name, "message": message}
            return json.dumps(entry | ({"traceback": trace} if trace else {}))
        return "\n  ".join(map(printable, [f"{at} {record.levelname} {message}", *trace.splitlines()]))


def configure_logging(settings: Settings) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(settings))
    # Libraries stay at warnings, as their chatter quotes addresses and SQL parameters.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("whoswhere").setLevel(settings.log_level.upper())
