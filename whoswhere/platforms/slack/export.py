"""A Slack export, zipped or unpacked, of a workspace or of an Enterprise Grid organisation."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from whoswhere.files.archives import Archive, composed, open_folder, open_zip
from whoswhere.files.faults import Rejected, Unreadable
from whoswhere.files.inputs import Input
from whoswhere.model.fields import Fields, time_or_none
from whoswhere.platforms.records import Found, Item, Options, fact, members, text
from whoswhere.platforms.slack import messages

LISTINGS = {"channels.json": "channel", "groups.json": "channel", "dms.json": "dm", "mpims.json": "group"}
ONE_FILE = "this looks like one file of a Slack export: import the whole zip or folder"
_DAY_FILE = re.compile(r"\d{4}-\d\d-\d\d\.json")


def recognise(source: Input) -> bool:
    return source.head.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def recognise_folder(folder: Path) -> bool:
    return any((folder / name).is_file() for name in (*LISTINGS, "org_users.json"))


def read(source: Input, options: Options) -> Iterator[Item]:
    with source.as_file() as path, open_zip(source.name, path, options.encoding) as archive:
        yield from _read(archive, options, Path(source.name).stem if source.path else None)


def read_folder(folder: Path, options: Options) -> Iterator[Item]:
    return _read(open_folder(str(folder), folder, options.encoding), options, folder.resolve().name)


def _read(archive: Archive, options: Options, file_name: str | None) -> Iterator[Item]:
    roots = sorted({path.parent for path in archive.files if path.name in LISTINGS})
    if not roots:
        if "whatsapp" in archive.name.lower():
            raise Unreadable("this is a WhatsApp text export, which has no ids: send events from a bot instead")
        raise Unreadable("not a Slack export, as it holds no channels.json. Unpack any other zip and import its files")
    # Slack calls its files "Acme Slack export Jan 1 2020 - Feb 1 2020.zip".
    name = file_name and re.sub(r"\s+Slack export\b.*", "", file_name, flags=re.IGNORECASE)
    for root in roots:
        yield from _Workspace(archive, root, options).read(root.name if root.parent.name == "teams" else name)


@dataclass
class _Listed:
    file: str
    line: int
    record: Fields


class _Workspace:
    def __init__(self, archive: Archive, root: PurePosixPath, options: Options) -> None:
        self._archive = archive
        self._root = root
        self._options = options
        self._days: dict[str, list[PurePosixPath]] = defaultdict(list)
        for path in archive.files:
            if path.parent.parent == root and path.parent != root and _DAY_FILE.fullmatch(path.name):
                self._days[path.parent.name].append(path)
        self._users = [root / "users.json", root / "org_users.json"]
        if root.parent.name == "teams" and root / "users.json" not in archive.files:
            self._users.append(root.parent.parent / "org_users.json")
        self._latest = 0

    def read(self, name: str | None) -> Iterator[Item]:
        space = {"platform": "slack", "space_id": self._space_id()}
        conversations: list[tuple[_Listed, Fields]] = []
        unread = dict(self._days)
        for listing, kind in LISTINGS.items():
            for listed in self._list([self._root / listing]):
                if isinstance(listed, Rejected):
                    yield listed
                elif container_id := text(listed.record, "id"):
                    place = space | {"container_id": container_id, "container_kind": kind}
                    conversations.append((listed, place))
                    for folder in (composed(text(listed.record, "name") or ""), container_id):
                        yield from self._history(unread.pop(folder, []), place)
                    if created := self._note_time(listed.record.get("created")):
                        yield self._found(fact(created, **place), listed)
                else:
                    yield Rejected(listed.file, listed.line, "the conversation has no id")
        for folder in unread:
            if not folder.startswith("FC:"):  # comments on canvases, which belong to no conversation
                yield Rejected(self._archive.label(self._root / folder), None, "no listing names this folder")
        for user in self._list(self._users):
            if isinstance(user, _Listed):
                self._note_time(user.record.get("updated"))
        yield from self._present(space, name, conversations)

    def _history(self, days: list[PurePosixPath], place: Fields) -> Iterator[Item]:
        for listed in self._list(days):
            if isinstance(listed, Rejected):
                yield listed
            else:
                self._note_time(listed.record.get("ts"))
                for fields in messages.from_message(listed.record, place):
                    yield self._found(fields, listed)

    def _present(self, space: Fields, name: str | None, conversations: list[tuple[_Listed, Fields]]) -> Iterator[Item]:
        """Names, rosters and profiles have no date. They are put just after all that has one, and so win over it."""
        now = self._latest + 1
        if self._options.space_name and self._root.parent.name != "teams":
            named = fact(now + 1, **space, space_name=self._options.space_name)  # and this over the file's name
        else:
            named = fact(now, **space, space_name=name)
        yield Found(named, self._archive.name)
        for listed, place in conversations:
            about = {key: text(listed.record, key, "value") for key in ("topic", "purpose")}
            metadata: Fields = {key: value for key, value in about.items() if value}
            metadata["is_archived"] = listed.record.get("is_archived") is True
            current = fact(now, **place, container_name=text(listed.record, "name"), container_metadata=metadata)
            yield self._found(current, listed)
            for member in dict.fromkeys(map(text, members(listed.record, "members"))):
                yield self._found(fact(now, **place, sender_id=member), listed)
        for user in self._list(self._users):
            if isinstance(user, Rejected):
                yield user
            elif self._belongs(user.record, space["space_id"]):
                yield self._found(fact(now, **space, **messages.profile(user.record)), user)

    def _belongs(self, user: Fields, space_id: str) -> bool:
        teams = members(user, "teams") or members(user, "enterprise_user", "teams")
        return self._root.parent.name != "teams" or not teams or space_id in teams

    def _space_id(self) -> str:
        """Nothing in an export names its workspace, so it is the one that most users, or else messages, belong to."""
        days = [day for folder in self._days.values() for day in folder]
        for paths, key in ((self._users[:2], "team_id"), (days, "team"), (self._users[2:], "team_id")):
            teams = Counter(text(found.record, key) for found in self._list(paths) if isinstance(found, _Listed))
            if ranked := sorted((-count, team) for team, count in teams.items() if team):
                return ranked[0][1]
        if self._options.space_id:
            return self._options.space_id
        for broken in self._list([*self._users, *days]):
            if isinstance(broken, Rejected):
                raise Unreadable(f"its workspace cannot be told, because of {broken.file}: {broken.cause}")
        raise Unreadable("nothing in the export gives the workspace's id: pass it with --space-id (it starts with T)")

    def _list(self, paths: Iterable[PurePosixPath]) -> Iterator[_Listed | Rejected]:
        for path in paths:
            label = self._archive.label(path)
            for found in self._archive.records(path):
                yield found if isinstance(found, Rejected) else _Listed(label, *found)

    def _note_time(self, value: object) -> int | None:
        at = time_or_none(value)
        self._latest = max(self._latest, at or 0)
        return at

    def _found(self, fields: Fields, origin: _Listed) -> Found:
        return Found(fields, origin.file, origin.line)
