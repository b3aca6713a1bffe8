"""One module for each input format: a pure reader that yields events."""
