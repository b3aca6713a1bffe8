"""All that the engine asks of a platform. Every part is optional, and a platform with no folder gets the defaults."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, Protocol

from whoswhere.files.account import FileSkipped, Opened
from whoswhere.files.folders import Folder
from whoswhere.files.inputs import Input
from whoswhere.files.tables import Tables
from whoswhere.model.access import AccessList, ListedTask
from whoswhere.model.events import Amendment
from whoswhere.model.fields import Fields
from whoswhere.platforms.records import Found, Item, Options, Outcome, Restated
from whoswhere.platforms.sync import Sync


class Reader(Protocol):
    """Reads all the files of one format in one import. What depends on files to come, it keeps for `finish`."""

    def read(self, source: Input, opened: Opened) -> Iterator[Item]: ...

    def finish(self) -> Iterator[Item]: ...

    def close(self) -> None: ...


@dataclass(frozen=True)
class _EachAlone:
    _read: Callable[[Input, Options], Iterator[Item]]
    _options: Options

    def read(self, source: Input, opened: Opened) -> Iterator[Item]:
        return self._read(source, self._options)

    def finish(self) -> Iterator[Item]:
        return iter(())

    def close(self) -> None:
        """It holds nothing."""


def each_alone(read: Callable[[Input, Options], Iterator[Item]]) -> Callable[[Options], Reader]:
    """For a format whose files do not depend on each other."""
    return partial(_EachAlone, read)


@dataclass(frozen=True)
class FileFormat:
    name: str
    """For --format."""
    recognise: Callable[[Input], bool]
    reader: Callable[[Options], Reader]


@dataclass(frozen=True)
class FolderFormat:
    """Files that are read as one. It accounts for those that it reads, and `extras` is why others are skipped."""

    name: str
    recognise: Callable[[Folder], bool]
    read: Callable[[Folder, Options], Iterator[Item]]
    extras: str


@dataclass(frozen=True)
class DatabaseFormat:
    recognise: Callable[[Tables], bool]
    read: Callable[[Tables, Options], Iterator[tuple[str, Outcome | Found | Restated | AccessList | ListedTask]]]
    """Yields what each row gives, after the table and the row's id. An access list stands for all the rows in it."""


NotData = Callable[[str], FileSkipped | None]
"""Why a file or folder is not to be read, from its name in lower case."""


IS_A_THREAD = "is_a_thread"
"""A key for a payload's event whose container may be a thread: whether it surely is. The directory is then asked."""


@dataclass(frozen=True)
class Webhook:
    events: Callable[[Any], Iterator[Fields]]
    """A `container_kind` that the payload does not tell is None. An `account_id` is one within the webhook's."""
    corrections: Callable[[Any], Iterator[Amendment]]


class Who(NamedTuple):
    space_id: str | None
    sender_id: str
    name: str | None
    handle: str | None
    """Only if nobody else has it."""


class Where(NamedTuple):
    space_id: str | None
    container_id: str | None = None
    kind: str | None = None
    thread_id: str | None = None


class Syntax:
    """How a platform writes mentions and links. Ids are untrusted too, so one of a strange shape gives None."""

    def mention(self, who: Who) -> str | None:
        return None

    def user_url(self, who: Who) -> str | None:
        return None

    def can_open_a_dm(self, who: Who) -> bool:
        return False

    def place_mention(self, where: Where) -> str | None:
        return None

    def group_mention(self, space_id: str, group_id: str) -> str | None:
        return None

    def place_url(self, where: Where) -> str | None:
        return None


@dataclass(frozen=True)
class Platform:
    name: str
    senders_belong_to_a_space: bool = False
    containers_admit_outsiders: bool = False
    """Whether someone can be in a space's container without being in the space."""
    canonical_sender_id: Callable[[str], str] = str
    """The one spelling of an id that has several."""
    phone_of: Callable[[str], str | None] | None = None
    """The number that a sender id stands for."""
    dm_ids: Callable[[str], Sequence[str]] | None = None
    """The ids that a sender's DM may have, where those follow from the sender's."""
    dm_user: Callable[[str], str | None] = lambda container_id: None
    """The reverse: the sender whose DM an id can only be."""
    canonical_dm_id: Callable[[str], str] | None = None
    """From its user's id, where a DM's has several spellings."""
    may_start_a_thread: Callable[[str], object] | None = None
    """Whether a message with this id is the root of the thread that has the same id, once there is one."""
    syntax: Syntax = field(default_factory=Syntax)
    files: Sequence[FileFormat] = ()
    folders: Sequence[FolderFormat] = ()
    databases: Sequence[DatabaseFormat] = ()
    not_data: Callable[[Folder], NotData | None] | None = None
    """Tells, if a folder is one of this platform's, which of the things in it are attachments and the like."""
    lookalikes: Mapping[str, str] = field(default_factory=dict)
    """Its files that cannot be imported: a pattern in `name NUL first bytes`, and what to do instead."""
    lookalike_tables: Mapping[tuple[str, ...], str] = field(default_factory=dict)
    """Likewise its databases, by a table and some of its columns."""
    webhook: Webhook | None = None
    sync: Sync | None = None
