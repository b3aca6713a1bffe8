"""Logging, to standard error."""

import logging

from server.settings import Settings
from whoswhere.text import printable


class _Plain(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = f"{self.formatTime(record)} {record.levelname} {printable(record.getMessage())}"
        trace = self.formatException(record.exc_info).split("\n") if record.exc_info else []
        return "\n  ".join([line, *map(printable, trace)])


def configure_logging(settings: Settings) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Plain())
    # Libraries stay at warnings, as their chatter quotes addresses and SQL parameters.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("whoswhere").setLevel(settings.log_level.upper())
