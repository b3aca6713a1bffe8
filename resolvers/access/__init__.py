"""Grants, decisions, approvals and tokens."""
