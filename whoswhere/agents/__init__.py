"""Agents, the containers they serve, and where they may send."""
