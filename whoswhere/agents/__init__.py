"""Agents, the containers they serve, where they may send, and their work."""
