"""The feed and the audit log."""
