"""Finding things by name, and the optional message log."""
