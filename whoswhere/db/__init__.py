"""Connections, transactions and migrations: all that differs between one database and another."""

from whoswhere.db.database import Database, open_database
from whoswhere.db.session import Session, Transaction

__all__ = ["Database", "Session", "Transaction", "open_database"]
