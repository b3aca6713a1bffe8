"""Places and participants, and the events that they come from."""
