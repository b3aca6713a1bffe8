"""A Slack export: one workspace, or an Enterprise Grid organisation with its workspaces under teams/."""

import re
from collections.abc import Iterator
from functools import partial
from typing import NoReturn

from whoswhere.files.account import Opened, Skipped, accounted
from whoswhere.files.faults import Unreadable
from whoswhere.files.folders import File, Folder
from whoswhere.files.inputs import Input
from whoswhere.files.json_stream import records_of
from whoswhere.model.fields import Fields
from whoswhere.platforms.records import Found, Item, Options, Outcome, Restated, fact, text, translated
from whoswhere.platforms.slack.workspace import LISTINGS, Workspace

ONE_FILE = "this looks like one file of a Slack export: import the whole zip or folder"
_ORGANISATION = "org_users.json"
_NEVER_EXPORTS = ("__uploads", "attachments", "__macosx")


def refuse_one_file(source: Input, options: Options) -> NoReturn:
    raise Unreadable("a Slack export is a zip or a folder, with channels.json in it")


def recognise(folder: Folder) -> bool:
    return any(map(folder.file, (*LISTINGS, _ORGANISATION)))


def read(folder: Folder, options: Options) -> Iterator[Item]:
    workspaces = []
    for workspace in _workspaces(folder, options):
        if workspace.space_id:
            workspaces.append(workspace)
            yield from workspace.history()
        else:
            yield from workspace.refusal()
    listed_in: dict[str, tuple[File, list[Workspace]]] = {}
    for workspace in workspaces:
        yield from workspace.conversations(_name(workspace, workspaces, options))
        for file in workspace.user_files:
            listed_in.setdefault(file.label, (file, []))[1].append(workspace)
    for file, theirs in listed_in.values():
        users = translated(file.label, records_of(file, options.encoding), partial(_profiles, theirs))
        yield from accounted(Opened(file.label), users)


def _workspaces(folder: Folder, options: Options) -> Iterator[Workspace]:
    found = [Workspace(folder, options, is_team=False)] if any(map(folder.file, LISTINGS)) else []
    teams = folder.folder("teams")
    for team in filter(recognise, teams.folders() if teams else ()):
        found.append(Workspace(team, options, is_team=True, org_users=folder.file(_ORGANISATION)))
    if any(each.is_team for each in found):
        # An organisation that its users do not name is known by its first workspace.
        stated = {organisation for each in found for organisation in each.organisations()}
        for each in found:
            each.organisation = min(stated if len(stated) == 1 else (each.space_id or "~" for each in found))
    yield from found
    for inner in folder.folders():
        if inner.name.lower() not in (*_NEVER_EXPORTS, "teams") and not inner.name.startswith("."):
            yield from _workspaces(inner, options)


def _name(workspace: Workspace, workspaces: list[Workspace], options: Options) -> Iterator[Item]:
    """Nothing in an export names its workspace."""
    sharing = [each for each in workspaces if each.space_id == workspace.space_id]
    now, name = workspace.now, None
    if workspace.is_team:
        # Later than what an organisation's root, whose conversations can be filed under it, was once named by.
        now, name = max(each.now + (not each.is_team) for each in sharing), workspace.folder.name
    elif options.space_name:
        now, name = now + 1, options.space_name  # and so it beats the file's name
    elif workspace.folder.title and not any(each.is_team for each in sharing):
        # Slack calls its files "Acme Slack export Jan 1 2020 - Feb 1 2020.zip".
        name = re.sub(r"\s+Slack export\b.*", "", workspace.folder.title, flags=re.IGNORECASE)
    named = fact(now, **workspace.space, space_name=name)
    yield Found([named], workspace.folder.label, is_record=False)
    if options.space_name and not workspace.is_team:
        yield Restated(named)


def _profiles(workspaces: list[Workspace], user: Fields) -> Outcome:
    if not text(user, "id"):
        return "the user has no id"
    profiles = [workspace.profile(user) for workspace in workspaces if workspace.has(user)]
    return profiles or Skipped("a Slack user of a workspace that is not in the export")
