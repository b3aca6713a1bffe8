"""Keeping a host's folders, named by storage key, in step with the directory."""
