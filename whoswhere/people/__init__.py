"""People: who the identities belong to, how that is proved, and how it changes."""
