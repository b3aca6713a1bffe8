"""What is logged, and how it is shared out, in this process."""

import asyncio
import hashlib
import json

import pytest

from resolvers.execution import meter
from tests.support.answers import code_of
from tests.support.events import T0, event, ref
from tests.support.streams import stream, take
from whoswhere.directory import places
from whoswhere.model import times
from whoswhere.model.viewer import Scope, Viewer
from whoswhere.workflows.housekeeping import Retention, tidy

CHANGES = """query($after: String) { changes(first: 100, after: $after) { nodes { kind action member { name }
  node { __typename ... on Place { name } }
  moves { personBefore personAfter storageKeyBefore storageKeyAfter anonymousIdSha256 } } } }"""
TARGETS = (
    "subscription($after: String, $f: PlaceFilter) { recentTargets(after: $after, filter: $f) { target { name } } }"
)


async def logged_by(directory, doing):
    cursor = await directory.one("{ feedCursor }")
    await doing
    return await directory.nodes(CHANGES, after=cursor)


async def test_what_a_commit_logs(directory):
    async def kinds(*events):
        return [(c["kind"], c["node"]["__typename"]) for c in await logged_by(directory, directory.ingest(*events))]

    updated = ("TARGET_UPDATED", "Container")
    first = event(container_name="a", thread_id="t", space_id="s", space_name="s", sender_name="Ada")
    assert await kinds(first, event(), event()) == [("TARGET_UPDATED", "Thread"), updated]
    assert await kinds(first, event(timestamp=T0, container_name="older", thread_id="t")) == [], "a backfill is quiet"
    assert await kinds(event(kind="observation", container_name="a")) == []
    assert await kinds(event(kind="observation", container_name="b")) == [("RENAMED", "Container"), updated]
    renames = event(kind="observation", space_id="s", space_name="z", sender_name="Ada L")
    assert await kinds(renames) == [("RENAMED", "Space"), ("RENAMED", "Identity")]
    [left] = await logged_by(directory, directory.ingest(event(kind="leave")))
    assert (left["kind"], left["action"], left["member"]) == ("MEMBERSHIP_CHANGED", "LEAVE", {"name": "Ada L"})


async def test_changes_to_people_say_which_storage_keys_became_which(directory):
    async def keys(doing):
        changes = await logged_by(directory, doing)
        return {c["kind"]: [(m["storageKeyBefore"], m["storageKeyAfter"]) for m in c["moves"]] for c in changes}

    await directory.ingest(event(), event(sender_id="bob"))
    ada, bob = "anon_telegram_ada", "anon_telegram_bob"
    verified = await keys(directory.attest("ada", "one"))
    user = (await directory.identity("ada", "storageKey"))["storageKey"]
    assert verified == {"IDENTITY_VERIFIED": [(ada, user)]}
    assert await keys(directory.attest("bob", "one")) == {"PEOPLE_MERGED": [(bob, user)], "IDENTITY_VERIFIED": []}
    merge = (await directory.nodes("{ changes { nodes { merge { id } } } }"))[-2]["merge"]["id"]
    assert await keys(directory.do("undoMerge", merge=merge)) == {"MERGE_UNDONE": [(user, bob)]}
    assert await keys(directory.do("splitIdentity", identity=ref("ada"))) == {"IDENTITY_SPLIT": [(user, ada)]}
    person = await directory.person_id("bob")
    [erased] = await logged_by(directory, directory.do("erasePerson", person=person))
    assert (erased["kind"], erased["node"]) == ("PERSON_ERASED", None)
    assert list(erased["moves"][0].values()) == [person, None, None, None, hashlib.sha256(bob.encode()).hexdigest()]


async def test_the_cursor_is_read_before_anything_else(directory):
    with directory.statements() as seen:
        await directory.query("{ containers { totalCount } ... { late: feedCursor } }")
    assert "whoswhere_state" in seen[0][0]


async def test_old_changes_are_pruned_and_their_cursors_expire(directory, clock):
    old = await directory.one("{ feedCursor }")
    await directory.ingest(*(event(container_id=str(n)) for n in range(150)))
    idle = await directory.one("{ feedCursor }")
    async with stream(directory, TARGETS, after=old) as stalled:
        await take(stalled)
        clock(8 * times.DAY)
        await directory.ingest(event())
        await tidy(directory.db, Retention())
        assert code_of((await take(stalled, 100))[-1]) == "CURSOR_EXPIRED", "a gap is never passed over"
    assert code_of(await directory.answer(CHANGES, after=old)) == "CURSOR_EXPIRED"
    assert len(await directory.nodes(CHANGES, after=idle)) == len(await directory.nodes(CHANGES)) == 1


async def test_many_subscribers_cost_the_reads_of_one_and_a_stalled_one_delays_nobody(directory):
    async def subscriber(after, count, query=TARGETS):
        async with stream(directory, query, after=after) as frames:
            return await take(frames, count)

    start = await directory.one("{ feedCursor }")
    await directory.ingest(event())
    async with stream(directory, TARGETS, after=start) as stalled:
        await take(stalled)
        reads = []
        for crowd in (1, 60):
            cursor = await directory.one("{ feedCursor }")
            waiting = [asyncio.create_task(subscriber(cursor, 3)) for _ in range(crowd)]
            while directory.services.hub.followers <= crowd:
                await asyncio.sleep(0.01)
            with directory.statements() as seen:
                await directory.ingest(
                    *(event(container_id=name, container_name=name) for name in (f"{crowd}{c}" for c in "abc"))
                )
                received = await asyncio.gather(*waiting)
            assert (
                received == [[{"data": {"recentTargets": {"target": {"name": f"{crowd}{c}"}}}} for c in "abc"]] * crowd
            )
            reads.append(len([sql for sql, _ in seen if "FROM changes" in sql or "delivery_" in sql]))
        assert reads[0] == reads[1]
        assert len(await take(stalled, 6)) == 6
    assert directory.services.hub.followers == 0


async def test_answers_are_not_shared_across_variables_filters_or_scopes(directory):
    cursor = await directory.one("{ feedCursor }")
    await directory.ingest(
        event(container_name="a", sender_email="a@example.com"), event(platform="x", container_name="b")
    )
    query = """subscription($after: String, $n: Int!) { recentTargets(after: $after) {
      target { participants(first: $n) { nodes { person { identities { nodes { email } } } } } } } }"""
    reader = directory.seen_by(Viewer("reader", "reader", frozenset([Scope.READ])))
    for who, first, sees in ((directory, 1, True), (directory, 0, False), (reader, 1, False)):
        async with stream(who, query, after=cursor, n=first) as frames:
            assert ("a@example.com" in str(await take(frames))) is sees
    for platform, name in (("telegram", "a"), ("x", "b")):
        async with stream(directory, TARGETS, after=cursor, f={"platform": platform}) as frames:
            assert (await take(frames))[0]["data"]["recentTargets"]["target"]["name"] == name


@pytest.mark.parametrize("ending", ["LIMIT_EXCEEDED", "FORBIDDEN", "UNAUTHENTICATED"])
async def test_limits_scopes_and_expiry_hold_for_subscriptions(directory, monkeypatch, ending):
    cursor = await directory.one("{ feedCursor }")
    await directory.ingest(event())
    scopes = frozenset([Scope.INGEST if ending == "FORBIDDEN" else Scope.READ])
    viewer = Viewer("v", "v", scopes, expires_at=times.now() if ending == "UNAUTHENTICATED" else None)
    monkeypatch.setattr(meter, "MAX_OBJECTS", 0)
    async with stream(directory.seen_by(viewer), TARGETS, after=cursor) as frames:
        assert [code_of(json.loads(frame.json)) async for frame in frames] == [ending]


async def test_a_token_that_expires_while_its_answer_is_worked_out_does_not_get_it(directory, clock, monkeypatch):
    cursor = await directory.one("{ feedCursor }")
    await directory.ingest(event())
    viewer = Viewer("v", "v", frozenset([Scope.READ]), expires_at=times.now() + times.HOUR)
    by_id = places.by_id
    monkeypatch.setattr(places, "by_id", lambda *given: clock(times.HOUR) or by_id(*given))
    async with stream(directory.seen_by(viewer), TARGETS, after=cursor) as frames:
        assert code_of((await take(frames))[0]) == "UNAUTHENTICATED"
