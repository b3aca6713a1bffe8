"""ClickClack: its database."""

from whoswhere.platforms.clickclack import database
from whoswhere.platforms.connector import DatabaseFormat, Platform

PLATFORM = Platform("clickclack", databases=[DatabaseFormat(database.recognise, database.read)])
