"""What can be wrong with a file, or with one record in it."""

from dataclasses import dataclass

from whoswhere.model.errors import Problem

MAX_RECORD = 16 * 1024 * 1024
TOO_LARGE = "the record is larger than the limit of 16 MB"


def too_many_values(most: int) -> str:
    return f"the record holds more than the limit of {most:,} JSON values"


@dataclass(frozen=True)
class Rejected:
    file: str
    line: int | None
    cause: str
    field: str | None = None


class Unreadable(Problem):
    """Nothing more can be read from this file."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line
