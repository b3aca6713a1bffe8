"""The platforms that have rules or readers of their own. Events may name any other."""

from whoswhere.platforms import clickclack, discord, mail, matrix, nanoclaw, openclaw, slack, telegram, whatsapp
from whoswhere.platforms.connector import Platform

# Their formats are tried in this order, so a looser test comes after a stricter one.
PLATFORMS = [
    slack.PLATFORM,
    mail.PLATFORM,
    discord.PLATFORM,
    telegram.PLATFORM,
    whatsapp.PLATFORM,
    matrix.PLATFORM,
    nanoclaw.PLATFORM,
    clickclack.PLATFORM,
    openclaw.PLATFORM,
]
SYNCS = {platform.name: platform.sync for platform in PLATFORMS if platform.sync}

_BY_NAME = {platform.name: platform for platform in PLATFORMS}
_ANY_OTHER = Platform("")


def platform_named(name: str) -> Platform:
    return _BY_NAME.get(name, _ANY_OTHER)
