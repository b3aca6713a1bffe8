"""A Slack workspace, read through the Web API."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from whoswhere.model.fields import Fields, time_or_none
from whoswhere.platforms.api import Misshapen, Refused, listed
from whoswhere.platforms.records import dig, fact, text
from whoswhere.platforms.slack import history, messages
from whoswhere.platforms.slack.api import ask, pages
from whoswhere.platforms.sync import POSITION, Known, Run

_TYPES = {"public_channel": "public channels", "private_channel": "private channels", "mpim": "group DMs", "im": "DMs"}


class _Conversation(NamedTuple):
    place: Fields
    partner: str | None
    """Of a DM."""
    is_joined: bool
    is_archived: bool


async def read(run: Run) -> None:
    began, me = run.api.now(), await ask(run.api, "auth.test")
    teams = [{"id": text(me, "team_id"), "name": text(me, "team")}]
    if is_for_an_organisation := dig(me, "is_enterprise_install") is True:
        teams = [team async for page in pages(run.api, "auth.teams.list", "teams") for team in page.items]
    by_id = _by_id(teams)
    for known in await run.store.spaces() if is_for_an_organisation else ():  # any other token lists no workspaces
        if known.id not in by_id:
            await run.state(began, platform="slack", space_id=known.id, space_status="unreachable")
    for team_id, team in by_id.items():
        await _Workspace(run, me, team_id, is_for_an_organisation).read(text(team, "name"))


def _by_id(items: Iterable[Any]) -> dict[str, Any]:
    """One that has no id may be any of those that seem to be missing."""
    found = {text(item, "id") or "": item for item in items}
    if "" in found:
        raise Misshapen
    return found


class _Workspace:
    def __init__(self, run: Run, me: Any, team: str, must_be_named: bool) -> None:
        self._run, self._team = run, team
        self._space: Fields = {"platform": "slack", "space_id": team}
        self._which: Fields = {"team_id": team} if must_be_named else {}
        self._own_id, self._organisation = text(me, "user_id"), text(me, "enterprise_id")
        self._users: set[str] = set()
        self._has_all_users = False

    async def read(self, name: str | None) -> None:
        run = self._run
        await run.state(run.api.now(), **self._space, space_name=name, space_status="active")
        await run.state(run.api.now(), **self._space, sender_id=self._own_id, sender_is_self=True)
        with run.part("the users"):
            await self._read_users()
        with run.part("the user groups"):
            await self._read_groups()
        found = await self._list_conversations()
        async for each in run.each(f"conversations of {self._team}", found, lambda each: each.place["container_id"]):
            if run.wishes.since is not None and each.is_joined:  # first, as whoever wrote may have left
                with run.part("a conversation's messages"):
                    await history.read(run, each.place, self._users, self._organisation)
            with run.part("a conversation's members"):
                await self._read_members(each)
        await run.save()
        with run.part("the users from other workspaces"):
            await self._look_up(await run.store.members(self._space))

    async def _read_users(self) -> None:
        run, position = self._run, (POSITION, "users", self._team)
        if (cursor := run.mark(*position)) is not None:  # so this listing will not be complete, and removes nobody
            self._users = set(await run.store.members(self._space))
            run.set_mark(*position, to=None if cursor else "")  # a cursor may have expired, so it is tried once
        if cursor != "":
            async for page in pages(run.api, "users.list", "members", cursor, **self._which):
                run.doing = f"users, {len(self._users):,} so far"
                for user in page.items:
                    await self._take_user(page.at, user)
                run.set_mark(*position, to=page.cursor or "")
        self._has_all_users = True

    async def _take_user(self, at: int, user: Any) -> None:
        if user_id := text(user, "id"):
            self._users.add(user_id)
            await self._run.state(at, **self._space, **messages.profile(user, self._organisation, self._team))

    async def _read_groups(self) -> None:
        run, at = self._run, self._run.api.now()
        try:
            body = await ask(run.api, "usergroups.list", include_users="true", include_disabled="true", **self._which)
        except Refused as refusal:
            if refusal.reason in ("plan_upgrade_required", "paid_teams_only"):  # so it has none
                return
            raise
        groups = _by_id(listed(body, "usergroups"))
        for group_id, group in groups.items():
            await run.state(at, **self._space, group_id=group_id, **messages.user_group(group))
            users = listed(group, "users") if "users" in group or dig(group, "user_count") else []
            await run.roster(at, self._space | {"group_id": group_id}, set(map(str, users)))
        for known in await run.store.groups():
            if known.space_id == self._team and known.id not in groups:
                await run.state(at, **self._space, group_id=known.id, group_status="deleted")

    async def _list_conversations(self) -> list[_Conversation]:
        """Each type on its own, as each has a scope of its own."""
        run, began = self._run, self._run.api.now()
        found: dict[str, _Conversation] = {}
        complete = set()
        for kind, called in _TYPES.items():
            with run.part(f"the {called}"):
                async for page in pages(run.api, "conversations.list", "channels", types=kind, **self._which):
                    run.doing = f"conversations, {len(found):,} so far"
                    for each in page.items:
                        if (its_id := text(each, "id")) and its_id not in found:
                            found[its_id] = await self._take_conversation(page.at, each)
                complete.add(kind)
        for known in await run.store.containers():
            if known.space_id == self._team and known.id not in found and (status := _if_unlisted(known, complete)):
                await run.state(began, **self._place(known.id, known.kind), container_status=status)
        return list(found.values())

    async def _take_conversation(self, at: int, about: Fields) -> _Conversation:
        kind = "dm" if about.get("is_im") else "group" if about.get("is_mpim") else "channel"
        place = self._place(text(about, "id"), kind)
        if created := time_or_none(about.get("created")):
            await self._run.add([fact(created, **place)])
        await self._run.state(at, **place, **messages.listed_conversation(about, is_private=kind != "channel"))
        partner = text(about, "user") if kind == "dm" else None
        return _Conversation(place, partner, about.get("is_member") is not False, about.get("is_archived") is True)

    async def _read_members(self, conversation: _Conversation) -> None:
        run, at, place = self._run, self._run.api.now(), conversation.place
        if conversation.partner:
            members = set(filter(None, [conversation.partner, self._own_id]))
        else:
            roster = pages(run.api, "conversations.members", "members", channel=place["container_id"])
            members = {str(member) async for page in roster for member in page.items}
        if members or not conversation.is_archived:
            await run.roster(at, place, members)
        await self._look_up(members)

    async def _look_up(self, user_ids: Iterable[str]) -> None:
        """Someone whom the workspace does not list is its guest, unless they have only just joined."""
        for user_id in sorted(set(user_ids) - self._users) if self._has_all_users else ():
            at = self._run.api.now()
            try:
                await self._take_user(at, dig(await ask(self._run.api, "users.info", user=user_id), "user"))
            except Refused as refusal:
                if refusal.reason not in ("user_not_found", "user_not_visible"):
                    raise
                self._users.add(user_id)
                await self._run.state(at, **self._space, sender_id=user_id, sender_is_guest=True)

    def _place(self, container_id: str | None, kind: str) -> Fields:
        return self._space | {"container_id": container_id, "container_kind": kind}


def _if_unlisted(known: Known, complete: set[str]) -> str | None:
    """Only public channels are listed to all. Of anything else, absence tells only that the bot is no longer in it."""
    types = {"dm": {"im"}, "group": {"mpim"}}.get(known.kind, {"public_channel", "private_channel"})
    if not types <= complete:
        return None
    if known.kind == "channel" and known.is_private is False:
        return "deleted"
    return "unreachable" if known.has_self else None
