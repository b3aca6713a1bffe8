"""OpenClaw, a host of agents: its identity links."""

from whoswhere.platforms.connector import Platform

PLATFORM = Platform(
    "openclaw", lookalikes={"identityLinks": "these are OpenClaw's identity links: use `whoswhere people import-links`"}
)
