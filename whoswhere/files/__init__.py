"""Opening input: archives, encodings, streaming JSON. Nothing here knows a platform."""
