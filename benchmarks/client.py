"""An HTTP client that does almost nothing, so that what is measured is the server."""

import asyncio
import json
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from dataclasses import dataclass

from tests.support.processes import ADMIN_TOKEN


@dataclass
class Client:
    reader: asyncio.StreamReader
    writer: asyncio.StreamWriter
    token: str

    async def post(self, path: str, body: bytes) -> bytes:
        head = f"POST {path} HTTP/1.1\r\nhost: 127.0.0.1\r\nauthorization: Bearer {self.token}\r\n"
        self.writer.write(
            f"{head}content-type: application/json\r\ncontent-length: {len(body)}\r\n\r\n".encode() + body
        )
        async with asyncio.timeout(60):
            headers = await self.reader.readuntil(b"\r\n\r\n")
            answer = await self.reader.readexactly(int(re.search(rb"(?i)content-length: (\d+)", headers)[1]))
        if not headers.startswith(b"HTTP/1.1 200") or b'"errors":' in answer:
            raise RuntimeError(answer[:500])
        return answer

    async def ask(self, query: str, /, **variables: object) -> bytes:
        return await self.post("/graphql", json.dumps({"query": query, "variables": variables}).encode())


@asynccontextmanager
async def connect(port: int, token: str = ADMIN_TOKEN) -> AsyncIterator[Client]:
    reader, writer = await asyncio.open_connection("127.0.0.1", port, limit=2**22)
    with closing(writer):
        yield Client(reader, writer, token)
