"""Interpreter settings for a process that serves or imports."""

import gc
import sys


def tune_interpreter(serving: bool = False) -> None:
    """Call it once everything long-lived has been built."""
    # We make many short-lived objects and few cycles. The default would collect far too often.
    # But everyone waits while it does, so a server takes smaller bites.
    gc.freeze()
    gc.set_threshold(50_000 if serving else 700_000, 10, 10)
    # The database's threads need Python's lock briefly and often. By default each time would cost them 5 ms.
    sys.setswitchinterval(0.0005)
