"""Identity links as OpenClaw writes them: a map from a name to a list of `platform:id`."""

from typing import Any

from whoswhere.model.errors import Invalid
from whoswhere.platforms.records import dig


def links_in(document: Any) -> dict[str, list[str]]:
    """From a whole configuration, or the map alone."""
    places = (dig(document, "session", "identityLinks"), dig(document, "identityLinks"), document)
    links = next((each for each in places if each is not None), None)
    if not isinstance(links, dict) or not all(
        isinstance(addresses, list) and all(isinstance(address, str) for address in addresses)
        for addresses in links.values()
    ):
        raise Invalid('No identity links were found. They look like {"ada": ["telegram:42", "discord:7"]}.')
    return links


def entry_for(platform: str, sender_id: str) -> str:
    """As OpenClaw spells the peer."""
    return f"{platform}:{'+' if platform == 'whatsapp' and sender_id.isdigit() else ''}{sender_id}"


def document_of(links: dict[str, list[str]]) -> dict[str, Any]:
    """OpenClaw reads `session`. The other key is for programs that were written against the first release."""
    return {"session": {"identityLinks": links}, "identityLinks": links}
