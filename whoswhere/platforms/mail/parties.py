"""Who a mail is from and to. Python's own parser differs between builds on names that are not quoted."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from whoswhere.platforms.mail.charsets import decoded

_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*"|\((?:[^()\\]|\\.|\([^()]*\))*\)|<[^<>]*>|[,;]|[^",;(<]+|.', re.DOTALL)
_ADDRESS = re.compile(r'(?:"[^"]+"|[^\s@<>",;:]+)@[^\s@<>",;]+')
_OBSCURED = re.compile(r"^([^\s@]+) at ([^\s@]+\.[^\s@]+)(?=[^@]*$)")  # by pipermail
_VIA = re.compile(r"(.*\S)\s+\(?via .*")
# The author's address with = for its @, at the list's host.
_FOLDED = re.compile(r"(.+)=40(.+)@dmarc\..+|(.+)=([^=]+\.[^=]+)@.+")


class Party(NamedTuple):
    address: str
    name: str


def parties(header: str) -> list[Party]:
    """Split before decoding, as a decoded name may hold a comma."""
    found, loose = [], ""
    for tokens in _entries(header):
        bracketed = next((token for token in reversed(tokens) if token[0] == "<" and _address(token[1:-1])), None)
        bare = "".join(token for token in tokens if token[0] != "(").strip()
        if bracketed:
            if header.endswith(";") and tokens[0][0] not in '"(<':  # "Team: Ada <ada@example.org>;"
                tokens[0] = " " + tokens[0].rpartition(":")[2]
            found.append(
                _party(_address(bracketed[1:-1]), loose + _phrase(each for each in tokens if each != bracketed))
            )
        elif address := _address(bare):
            found.append(_party(address, " ".join(token[1:-1] for token in tokens if token[0] == "(")))
        # What has no address is the first half of "Quill, Ada", or else a group's name.
        loose = "" if bracketed or _address(bare) or ":" in bare or not bare else f"{loose}{_phrase(tokens)},"
    return found


def _entries(header: str) -> Iterator[list[str]]:
    tokens: list[str] = []
    for token in _TOKEN.findall(header):
        if token in ",;":
            yield tokens
            tokens = []
        else:
            tokens.append(token)
    yield tokens


def _address(text: str) -> str:
    found = _ADDRESS.findall(_OBSCURED.sub(r"\1@\2", text.strip()))
    return found[-1] if found else ""


def _phrase(tokens: Iterable[str]) -> str:
    return "".join(re.sub(r"\\(.)", r"\1", each[1:-1]) if each[0] == '"' and each[1:] else each for each in tokens)


def _party(address: str, name: str) -> Party:
    name = " ".join(name.split())
    name = name[1:-1] if re.fullmatch(r"\([^()]*\)", name) else name
    return Party(address.lower().removesuffix(".invalid"), decoded(name))


def author_of(headers: Mapping[str, str]) -> Party | None:
    """Lists put their own address in place of the author's. None where that cannot be undone."""
    if not (written := _first(headers, "from")):
        return None
    via = _VIA.fullmatch(written.name)
    name = via[1].strip("'\"") if via else written.name
    is_for_dmarc = "dmarc" in written.address
    if (via or is_for_dmarc or written.address.endswith("groups.io")) and (
        folded := _FOLDED.fullmatch(written.address)
    ):
        return Party("@".join(filter(None, folded.groups())), name)
    of_the_list = {party.address for party in parties(headers.get("list-post", ""))}
    if not (via or is_for_dmarc or written.address in of_the_list):
        return written
    of_the_list.add(written.address)
    if list_id := re.search(r"([^<.\s]+)\.([^>\s]+)>?$", headers.get("list-id", "").lower()):
        of_the_list.add(f"{list_id[1]}@{list_id[2]}")

    def others(*keys: str) -> list[Party]:
        return [party for key in keys for party in parties(headers.get(key, "")) if party.address not in of_the_list]

    stated = others("x-original-from", "x-original-sender", "x-mailfrom")
    if not via:
        return Party(stated[0].address, stated[0].name or name) if stated else written
    namesakes = [party for party in others("reply-to", "cc") if party.name == name]
    # Mailman adds an author who has no name to the end of Cc, and calls them "ada--- via".
    nameless = [party for party in others("cc")[-1:] if f"{party.address.partition('@')[0]}---" == name]
    real = next(iter(stated or namesakes or nameless or others("reply-to")), None)
    return real and Party(real.address, name)


def _first(headers: Mapping[str, str], key: str) -> Party | None:
    return next(iter(parties(headers.get(key, ""))), None)
