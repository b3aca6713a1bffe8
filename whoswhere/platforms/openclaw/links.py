"""Identity links as OpenClaw writes them: a map from a name to a list of `platform:id`."""

from typing import Any

from whoswhere.model.errors import Invalid
from whoswhere.platforms.records import dig


def links_in(document: Any) -> dict[str, list[str]]:
    """From a whole configuration, or the map alone."""
    links = dig(document, "session", "identityLinks") or dig(document, "identityLinks") or document
    if not isinstance(links, dict) or not all(
        isinstance(addresses, list) and all(isinstance(address, str) for address in addresses)
        for addresses in links.values()
    ):
        raise Invalid('No identity links were found. They look like {"ada": ["telegram:42", "discord:7"]}.')
    return links
