"""What spans the folders below: ingest, import, admission, erasure, following the feed, and upkeep."""
