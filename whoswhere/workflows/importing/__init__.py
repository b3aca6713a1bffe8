"""Importing files: reading them, sorting their events by container, and storing those."""
