import asyncio
import random
from dataclasses import dataclass, field

import pytest

from tests.support import model
from tests.support.events import event, ref

PERSON = """query($id: ID!) { person(id: $id) { id persistentId name messageCount tags verifiedContacts { contact }
  profile { displayName bio language preferences }
  identities(first: 100) { nodes { id storageKey verification } }
  participations(first: 100) { totalCount nodes { target { id } name state messageCount firstSeen lastSeen } } } }"""


@pytest.fixture
async def cast(directory):
    await directory.ingest(*(event(sender_id=who, sender_name=who) for who in ("ada", "bob", "cy", "dee")))
    return {who: await directory.person_id(who) for who in ("ada", "bob", "cy", "dee")}


async def test_the_survivor_wins_and_undo_keeps_what_happened_since(directory, cast):
    ada, bob = cast["ada"], cast["bob"]
    await directory.do("updateProfile", person=ada, profile={"bio": "A", "preferences": {"x": 1, "y": 1}})
    await directory.do(
        "updateProfile", person=bob, profile={"bio": "B", "language": "de", "preferences": {"y": 2, "z": 2}}
    )
    await directory.do("updateTags", person=ada, add=["Staff"])
    await directory.do("updateTags", person=bob, add=["staff", "night"])
    await directory.attest("bob", "bob")
    before = [await directory.one(PERSON, id=who) for who in (ada, bob)]

    merge = await directory.merge("bob", "ada")
    one = await directory.one(PERSON, id=bob)
    assert (one["id"], one["tags"], one["persistentId"]) == (ada, ["night", "staff"], before[1]["persistentId"])
    assert one["profile"] == {
        "displayName": None,
        "bio": "A",
        "language": "de",
        "preferences": {"x": 1, "y": 1, "z": 2},
    }
    assert await directory.one(PERSON, id=one["persistentId"]) == one
    history = (
        "query($id: ID!) { node(id: $id) { ... on Merge { formerId into { id } identities { nodes { name } } } } }"
    )
    assert await directory.one(history, id=merge) == {
        "formerId": bob,
        "into": {"id": ada},
        "identities": {"nodes": [{"name": "bob"}]},
    }

    await directory.do("updateProfile", person=ada, profile={"displayName": "Ada L", "language": None})
    await directory.do("undoMerge", merge=merge)
    before[0]["name"] = before[0]["profile"]["displayName"] = "Ada L"
    before[1]["profile"]["language"] = None
    assert [await directory.one(PERSON, id=who) for who in (ada, bob)] == before


async def test_a_forced_merge_keeps_both_persistent_ids_working(directory, cast):
    for who in ("ada", "bob"):
        await directory.attest(who, who)
    old = (await directory.one(PERSON, id=cast["bob"]))["persistentId"]
    await directory.merge("bob", "ada", force=True)
    one = await directory.one(PERSON, id=old)
    assert one["id"] == cast["ada"] and one["persistentId"] != old


async def test_verification_while_merged_stays_with_the_identity(directory, cast):
    await directory.attest("ada", "ada")
    merge = await directory.merge("bob", "ada")
    await directory.attest("bob", "bob")
    await directory.do("undoMerge", merge=merge)
    keys = {(await directory.identity(who, "storageKey"))["storageKey"] for who in ("ada", "bob")}
    assert [key[:5] for key in keys] == ["user_", "user_"]


async def test_a_merge_that_was_vouched_for_by_the_merged_depends_on_it(directory, cast):
    await directory.attest("bob", "bob")
    first = await directory.merge("bob", "ada")
    await directory.attest("cy", "bob")
    [error] = (await directory.attempt("undoMerge", merge=first))["userErrors"]
    latest = (await directory.identity("cy", "person { merges { nodes { id } } }"))["person"]["merges"]["nodes"][0][
        "id"
    ]
    assert error["code"] == "CONFLICT" and latest in error["message"]
    for merge in (latest, first):
        await directory.do("undoMerge", merge=merge)
    assert {who: await directory.person_id(who) for who in cast} == cast


async def test_the_founding_identity_can_be_split_off_and_is_then_anonymous(directory, cast):
    await directory.attest("ada", "ada")
    await directory.do("updateTags", person=cast["ada"], add=["staff"])
    await directory.merge("bob", "ada")
    moved = await directory.do(
        "splitIdentity", "identity { verification storageKey person { id tags } }", identity=ref("ada")
    )
    assert (moved["verification"], moved["storageKey"], moved["person"]["tags"]) == (
        "ANONYMOUS",
        "anon_telegram_ada",
        [],
    )
    assert await directory.person_id("bob") == cast["ada"] != moved["person"]["id"]
    await directory.attest("ada", "ada")
    assert await directory.person_id("ada") == moved["person"]["id"], "proving it again does not undo the split"


async def test_merging_both_ways_at_once_leaves_one_survivor(directory, cast):
    pairs = ((cast["ada"], cast["bob"]), (cast["bob"], cast["ada"]))
    outcomes = await asyncio.gather(*(directory.attempt("mergePeople", source=a, into=b) for a, b in pairs))
    assert sorted([error["code"] for error in each["userErrors"]] for each in outcomes) == [[], ["SAME_PERSON"]]
    assert await directory.person_id("ada") == await directory.person_id("bob")


@dataclass
class Made:
    id: str
    source: str
    into: str
    moved: frozenset
    stayed: frozenset


@dataclass
class Machine:
    """The model keeps each person as a plain set of senders, and each merge as the two sets that it joined."""

    directory: object
    chance: random.Random
    events: list = field(default_factory=list)
    people: dict = field(default_factory=dict)
    merges: list = field(default_factory=list)
    spoiled: set = field(default_factory=set)
    erased: set = field(default_factory=set)

    def person_of(self, who):
        return next((frozenset(senders) for senders in self.people.values() if who in senders), None)

    @staticmethod
    def ref(who):
        return dict(zip(("platform", "spaceId", "senderId"), who, strict=True))

    async def ingest(self):
        batch = list(model.random_events(self.chance, 14, prefix=f"b{len(self.events)}-"))
        batch = [each | {"space_id": "s1"} if each["platform"] == "slack" else each for each in batch]
        self.events += batch
        await self.directory.ingest(*batch, *self.chance.choices(self.events, k=3))
        for who in dict.fromkeys(filter(None, map(model.sender, batch))):
            if who not in self.erased and not self.person_of(who):
                found = await self.directory.one(
                    "query($r: IdentityRef!) { identity(ref: $r) { person { id } } }", r=self.ref(who)
                )
                self.people[found["person"]["id"]] = {who}

    async def merge(self):
        source, into = self.chance.sample(list(self.people), 2)
        made = await self.directory.do("mergePeople", "merge { id }", source=source, into=into)
        self.merges.append(Made(made["id"], source, into, frozenset(self.people[source]), frozenset(self.people[into])))
        self.people[into] |= self.people.pop(source)

    async def undo(self, made=None):
        if not self.merges:
            return
        made = made or self.chance.choice(self.merges)
        errors = (await self.directory.attempt("undoMerge", merge=made.id))["userErrors"]
        if made.into not in self.people or made.id in self.spoiled:
            assert [error["code"] for error in errors] == ["CONFLICT"]
            return
        assert errors == []
        self.merges.remove(made)
        self.people[made.source] = set(made.moved)
        self.people[made.into] -= made.moved
        for other in self.merges:
            if other.into == made.into:
                other.stayed -= made.moved

    async def merge_then_undo(self):
        async def read():
            return [
                await self.directory.one(PERSON, id=person) for person in sorted(self.people)
            ], await self.directory.query(model.EVERYTHING)

        before = await read()
        await self.merge()
        await self.undo(self.merges[-1])
        assert await read() == before

    async def split(self):
        who = self.chance.choice(sorted(who for senders in self.people.values() for who in map(str, senders)))
        [(person, who)] = [(p, w) for p, senders in self.people.items() for w in senders if str(w) == who]
        moved = await self.directory.do("splitIdentity", "identity { person { id } }", identity=self.ref(who))
        self.people[person].remove(who)
        self.people[moved["person"]["id"]] = {who}
        self.spoiled |= {made.id for made in self.merges if who in made.moved | made.stayed}

    async def erase(self):
        person = self.chance.choice(list(self.people))
        assert await self.directory.do("erasePerson", "erasedIdentities", person=person) == len(self.people[person])
        self.erased |= self.people.pop(person)
        family = {person}
        for made in reversed(self.merges):
            if made.into in family:
                family.add(made.source)
        self.merges = [made for made in self.merges if made.into not in family]

    async def check(self):
        assert model.observed(await self.directory.query(model.EVERYTHING)) == model.expected(
            self.events, self.person_of
        )
        listed = await self.paged("{ people(first: 2, after: $after) { ...page } }", "PersonConnection", "id")
        assert sorted(node["id"] for node in listed) == sorted(
            person for person, senders in self.people.items() if senders
        )
        container = """{ container(platform: "discord", containerId: "c1") {
          participants(first: 1, after: $after) { ...page } } }"""
        present = [
            node["person"]["id"] for node in await self.paged(container, "ParticipantConnection", "person { id }")
        ]
        assert len(present) == len(set(present))
        for made in self.merges:
            assert (await self.directory.one(PERSON, id=made.source))["id"] in self.people, "old ids lead to a survivor"

    async def paged(self, query, kind, fields):
        fragment = f"fragment page on {kind} {{ totalCount nodes {{ {fields} }} pageInfo {{ endCursor }} }}"
        query = f"query($after: String) {query} {fragment}"
        nodes, after = [], None
        while page := await self.directory.one(query, after=after):
            page = page.get("participants", page)
            nodes += page["nodes"]
            if not (after := page["pageInfo"]["endCursor"]):
                assert page["totalCount"] == len(nodes)
                break
        return nodes


@pytest.mark.parametrize("seed", range(6))
async def test_any_mix_of_ingest_merge_undo_split_and_erase_agrees_with_the_model(directory, seed):
    machine = Machine(directory, random.Random(seed))
    steps = {
        machine.ingest: 3,
        machine.merge: 6,
        machine.undo: 5,
        machine.merge_then_undo: 1,
        machine.split: 2,
        machine.erase: 0.6,
    }
    for _ in range(2):
        await machine.ingest()
    for step in machine.chance.choices(list(steps), list(steps.values()), k=25):
        if len(machine.people) > 1 and any(machine.people.values()):
            await step()
            await machine.check()
        else:
            await machine.undo()
