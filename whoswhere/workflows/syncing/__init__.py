"""Syncing an account from its platform's API: once, on a schedule, or live."""
