"""The feed of changes, and the audit log."""
