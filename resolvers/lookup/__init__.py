"""Search, resolve and the message log."""
