"""Agents, and their work."""
