"""Platforms on loopback: our own, written from their documents, and real servers and emulators."""
