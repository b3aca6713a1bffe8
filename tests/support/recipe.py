"""A client that keeps a list of targets current, as docs/feed.md says to."""

import asyncio
import json

from tests.support.answers import code_of
from tests.support.streams import stream

ACTIVITY = "firstSeen lastSeen lastMessageAt messageCount"
TARGET = f"""fragment target on Target {{ id name status {ACTIVITY} containerId membershipEvents {{ totalCount }}
  participants(first: 20) {{ nodes {{ {ACTIVITY} person {{ id }} }} }}
  ... on Thread {{ threadId }} ... on Container {{ kind senderPolicy movedTo {{ id }} }} }}"""
LIST = "query($f: PlaceFilter) { feedCursor recentTargets(filter: $f, first: 100) { nodes { ...target } } }" + TARGET
CHANGES = """subscription($f: PlaceFilter, $after: String) {
  targetChanges(filter: $f, after: $after) { cursor id target { ...target } } }"""


class Client:
    def __init__(self, directory, wanted=None):
        self.directory, self.wanted = directory, wanted
        self.held, self.cursor, self.told_of, self.restarts = {}, None, [], 0
        self._following = None

    async def fresh(self):
        found = await self.directory.query(LIST, f=self.wanted)
        return found["feedCursor"], {node["id"]: node for node in found["recentTargets"]["nodes"]}

    async def connect(self):
        if not self.cursor:
            self.cursor, self.held = await self.fresh()
        self._following = self._following or asyncio.create_task(self._follow())

    async def disconnect(self):
        if following := self._following:
            self._following = None
            following.cancel()
            await asyncio.wait([following])
            assert following.cancelled() or following.result() is None

    async def catch_up(self):
        """Fails unless it comes to hold what a fresh query gives."""
        await self.connect()
        _, expected = await self.fresh()
        for _ in range(4000):
            if self.held == expected or self._following.done():
                break
            await asyncio.sleep(0.005)
        if self._following.done():
            self._following.result()
        assert self.held == expected

    async def _follow(self):
        while True:
            async with stream(self.directory, CHANGES + TARGET, f=self.wanted, after=self.cursor) as frames:
                async for frame in frames:
                    if "errors" not in (answer := json.loads(frame.json)):
                        self._apply(**answer["data"]["targetChanges"])
            if code_of(answer) == "UNAUTHENTICATED":
                return
            assert code_of(answer) == "CURSOR_EXPIRED", answer
            self.restarts += 1
            self.cursor, self.held = await self.fresh()

    def _apply(self, cursor, id, target):
        self.cursor = cursor
        self.told_of.append(id)
        if target:
            self.held[id] = target
        else:
            self.held.pop(id, None)
