"""A folder for each platform or system: its rules for ids, and readers that turn what it gives into events."""
