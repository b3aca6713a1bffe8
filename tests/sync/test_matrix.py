"""Syncing from a real Synapse, and following it."""

import pytest

from tests.support.access import CHECK
from tests.support.details import details
from tests.support.standins.outside import MatrixUser, synapse
from tests.support.syncing import containers, following, present, spaces, sync_from, sync_process, until, writes_nothing
from whoswhere.model import ids
from whoswhere.platforms.matrix import live
from whoswhere.platforms.sync import Run

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def homeserver(tmp_path_factory):
    with synapse(tmp_path_factory.mktemp("synapse")) as url:
        yield url


@pytest.fixture(autouse=True)
def short_polls(monkeypatch):
    """`following` waits for the first answer, which in a quiet room takes all of this."""
    monkeypatch.setattr(live, "_LONG_POLL", 200)


class World:
    def __init__(self, url):
        self.ada, self.bo, self.bot = (MatrixUser(url, name) for name in ("ada", "bo", "bot"))
        self.login = ("matrix", url, self.bot.token)

    def begin(self):
        """A space with a room in it, a thread, and a DM."""
        ada = self.ada
        self.space = ada.create(self.bot, name="Acme", creation_content={"type": "m.space"})
        self.room = ada.create(self.bo, self.bot, name="lobby", topic="All of us")
        ada.set(self.space, "m.space.child", self.room, via=["localhost"])
        self.root = ada.say(self.room, "root")
        self.bo.say(self.room, "reply", **{"m.relates_to": {"rel_type": "m.thread", "event_id": self.root}})
        self.dm = ada.create(self.bot, preset="trusted_private_chat", is_direct=True, invite=[self.bot.id])

    def go_on(self):
        """A rename, a ban and an upgrade."""
        self.ada.set(self.room, "m.room.name", name="ops")
        self.ada.call("POST", "rooms", self.room, "ban", user_id=self.bo.id)
        self.upgraded = self.ada.call("POST", "rooms", self.room, "upgrade", new_version="11")["replacement_room"]
        self.bot.call("POST", "join", self.upgraded)
        self.ada.say(self.upgraded, "in the new room")

    async def seen_in(self, directory):
        found = await containers(directory)
        room, upgraded = found.get(self.room, {}), found.get(self.upgraded, {})
        return {
            "room": [room.get(key) for key in ("is", "names", "topic", "space", "threads", "status", "movedTo")],
            "members": room.get("members"),
            "upgraded": upgraded.get("is"),
            "dm": found.get(self.dm, {}).get("kind"),
            "space": (await spaces(directory)).get("Acme", {}).get("everyone"),
        }

    @property
    def whole(self):
        about = [("CHANNEL", "ops", 2), ["lobby", "ops"], "All of us", {"name": "Acme"}, [(self.root, None, 2)]]
        return {
            "room": [*about, "MOVED", {"containerId": self.upgraded}],
            "members": {self.ada.id: "PRESENT", self.bo.id: "BANNED", self.bot.id: "PRESENT"},
            "upgraded": ("CHANNEL", "ops", 1),
            "dm": "DM",
            "space": [self.ada.id, self.bot.id],
        }


@pytest.fixture
def world(homeserver):
    return World(homeserver)


async def test_rooms_a_space_a_thread_a_rename_a_ban_and_an_upgrade_arrive_by_sync(directory, world):
    world.begin()
    world.go_on()
    assert await sync_from(directory, *world.login, since=0) == []
    assert await world.seen_in(directory) == world.whole
    reached = await directory.one('{ reach(to: "@Ada") { address { containerId } } }')
    assert reached["address"] == {"containerId": world.dm}
    await writes_nothing(directory, sync_from(directory, *world.login, since=0))


async def test_and_by_following_across_a_restart(directory, location, world, tmp_path):
    arguments = ("matrix", "--follow", "--api-url", world.bot.url)
    with sync_process(tmp_path, *arguments, db=location, matrix_token=world.bot.token) as (_, output):
        await until(lambda: "new event" in output.read_text())
        world.begin()
        await until(lambda: present(directory, world.dm), [world.ada.id, world.bot.id])
    world.go_on()  # while it is killed
    with sync_process(tmp_path, *arguments, db=location, matrix_token=world.bot.token) as (process, output):
        await until(lambda: world.seen_in(directory), world.whole)
        process.terminate()
        assert process.wait(20) == 130
    assert world.bot.token not in output.read_text() + repr(await directory.tables())


async def test_a_gap_is_filled_and_a_departure_seen(directory, world, monkeypatch):
    world.begin()
    async with following(directory, *world.login):
        pass
    for number in range(7):
        world.ada.say(world.room, str(number))
    world.bot.call("POST", "rooms", world.dm, "leave")
    monkeypatch.setitem(live._EVERY_EVENT["room"], "timeline", {"limit": 2})
    async with following(directory, *world.login):
        found = await containers(directory)
        assert (found[world.room]["messageCount"], found[world.dm]["status"]) == (7, "UNREACHABLE")


async def test_only_a_space_s_own_word_puts_a_room_in_it_or_takes_it_out(directory, world):
    world.begin()
    claiming = world.bo.create(
        world.bot, name="mine", creation_content={"predecessor": {"room_id": world.room, "event_id": "$x"}}
    )
    world.bo.set(claiming, "m.space.parent", world.space, via=["localhost"])
    await sync_from(directory, *world.login)
    found = await containers(directory)
    assert (found[claiming]["space"], found[world.room]["movedTo"]) == (None, None)
    world.ada.set(world.space, "m.space.child", world.room)
    await sync_from(directory, *world.login)
    assert (await containers(directory))[world.room]["space"] is None
    await writes_nothing(directory, sync_from(directory, *world.login))


async def test_joining_a_space_s_room_makes_nobody_a_member_of_the_space(directory, world):
    world.begin()
    await sync_from(directory, *world.login)
    assert (await spaces(directory))["Acme"][""] == [world.ada.id, world.bot.id]
    space, dm = ids.space_node("matrix", "default", world.space), ids.container_node("matrix", "default", world.dm)
    await directory.do("grantRole", role="MEMBER", membersOf=space, scope=dm)
    senders = [{"platform": "matrix", "senderId": who.id} for who in (world.ada, world.bo)]
    assert [(await directory.one(CHECK, who=who, at=dm))["decision"] for who in senders] == ["ALLOW", "DENY"]


async def test_leaving_is_seen_of_a_room_that_an_interrupted_sync_had_read(directory, world, monkeypatch):
    async def nothing_is_left(*_):
        for room in ():
            yield room

    world.begin()
    await sync_from(directory, *world.login)
    monkeypatch.setattr(Run, "each", nothing_is_left)
    async with following(directory, *world.login):
        world.bot.call("POST", "rooms", world.room, "leave")
        await until(lambda: _status(directory, world.room), "UNREACHABLE")


async def _status(directory, room):
    return (await containers(directory))[room]["status"]


async def test_an_erased_member_does_not_come_back(directory, world):
    world.begin()
    await sync_from(directory, *world.login, since=0)
    ada = {"platform": "matrix", "senderId": world.ada.id}
    found = await directory.one("query($who: IdentityRef!) { identity(ref: $who) { person { id } } }", who=ada)
    await directory.do("erasePerson", person=found["person"]["id"])
    await sync_from(directory, *world.login, since=0)
    assert world.ada.id not in repr(await directory.tables())
    assert world.dm not in await containers(directory)


async def test_only_its_author_edits_a_message(directory, world):
    world.begin()

    def edit(who, body):
        who.say(
            world.room,
            "*",
            **{"m.relates_to": {"rel_type": "m.replace", "event_id": world.root}, "m.new_content": {"body": body}},
        )

    edit(world.ada, "edited")
    edit(world.bo, "forged")
    await sync_from(directory, *world.login, since=0)
    assert await directory.db.column("SELECT text FROM messages ORDER BY sent_at") == ["edited", "reply"]


async def test_a_bad_token_is_named(directory, homeserver):
    [problem] = await sync_from(directory, "matrix", homeserver, "syt_wrong")
    assert problem.startswith("The homeserver does not accept the token (M_UNKNOWN_TOKEN)")


async def test_replies_and_reactions_arrive_by_sync_and_by_following(directory, world):
    def react(user, key):
        relation = {"m.relates_to": {"rel_type": "m.annotation", "event_id": world.root, "key": key}}
        return user.call("PUT", "rooms", world.room, "send", "m.reaction", f"t{ord(key)}", **relation)["event_id"]

    world.begin()
    reply = world.bo.say(world.room, "yes", **{"m.relates_to": {"m.in_reply_to": {"event_id": world.root}}})
    first, _ = react(world.ada, "👍"), react(world.bo, "👍")
    assert await sync_from(directory, *world.login, since=0) == []
    assert await details(directory) == {world.root: {"reactions": {"👍": 2}}, reply: {"answers": world.root}}
    await writes_nothing(directory, sync_from(directory, *world.login, since=0))
    async with following(directory, *world.login, since=0):
        world.ada.call("PUT", "rooms", world.room, "redact", first, "r1")
        react(world.bo, "🎉")
        expected = {world.root: {"reactions": {"👍": 1, "🎉": 1}}, reply: {"answers": world.root}}
        await until(lambda: details(directory), expected)
