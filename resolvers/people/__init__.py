"""Identities and people: reading, verifying, merging and erasing them."""
