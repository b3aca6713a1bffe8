"""The limit on how much a file may unpack to, through all its layers."""

from whoswhere.files.faults import Unreadable

MAX_EXPANSION = 1_000
TOO_PACKED = f"it unpacks to more than the limit of {MAX_EXPANSION:,} times its packed size"
_ALWAYS_ALLOWED = 16 * 1024 * 1024


class Allowance:
    def __init__(self) -> None:
        self._left = _ALWAYS_ALLOWED

    def earn(self, packed_bytes: int) -> None:
        self._left += MAX_EXPANSION * packed_bytes

    def spend(self, unpacked_bytes: int) -> None:
        if unpacked_bytes > self._left:
            raise Unreadable(TOO_PACKED)
        self._left -= unpacked_bytes
