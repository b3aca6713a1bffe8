"""What the tests share: a directory in this process, the command line, and a real server."""

import itertools
import json
import os
import re
import subprocess
import sys
from contextlib import asynccontextmanager, contextmanager
from pathlib import Path

import httpx
import pytest

from resolvers.execution import operations
from resolvers.schema import build_schema
from server import factories
from server.settings import Settings
from whoswhere.model.viewer import OPERATOR
from whoswhere.platforms.formats import read_path
from whoswhere.platforms.records import Options
from whoswhere.platforms.validation import parse_event
from whoswhere.workflows.imports import Report, run_import

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "tests/fixtures"
SAMPLES = Path(os.environ.get("SAMPLES", ROOT.parent / "shared/samples"))
needs_samples = pytest.mark.skipif(not SAMPLES.is_dir(), reason="the public sample files are not here (set SAMPLES)")

T0 = 1_700_000_000_000
ADMIN_TOKEN = "admin-token-for-tests"
_serial = itertools.count(1)


def event(**fields):
    """A message that is newer than every one made before it."""
    number = next(_serial)
    usual = {"platform": "telegram", "container_id": "c1", "container_kind": "group", "sender_id": "ada"}
    return {"event_id": f"e{number}", "timestamp": T0 + number * 1000, **usual, **fields}


def json_lines(events):
    return "".join(json.dumps(each) + "\n" for each in events)


def code_of(answer):
    return answer["errors"][0]["extensions"]["code"]


class Directory:
    def __init__(self, services, viewer=OPERATOR, executor="level"):
        self.services = services
        self.db = services.db
        self.viewer = viewer
        self.schema = build_schema(executor)

    def seen_by(self, viewer):
        return Directory(self.services, viewer)

    async def ingest(self, *events):
        return await self.services.ingestor.ingest([parse_event(each) for each in events])

    async def answer(self, query, /, **variables):
        return await operations.run(self.schema, self.services, self.viewer, query, variables)

    async def query(self, query, /, **variables):
        answer = await self.answer(query, **variables)
        assert "errors" not in answer, answer["errors"]
        return answer["data"]

    async def one(self, query, /, **variables):
        """The value of the only root field."""
        [value] = (await self.query(query, **variables)).values()
        return value

    async def nodes(self, query, /, **variables):
        return (await self.one(query, **variables))["nodes"]

    async def attempt(self, mutation, gives="", /, **arguments):
        """Call a mutation by name, and give its payload."""
        return await self.one(mutation_text(mutation, arguments, gives), **arguments)

    async def do(self, mutation, gives="", /, **arguments):
        payload = await self.attempt(mutation, gives, **arguments)
        assert payload.pop("userErrors") == []
        return next(iter(payload.values())) if len(payload) == 1 else payload

    async def merge(self, source, into, **options):
        pair = {"source": await self.person_id(source), "into": await self.person_id(into)}
        return (await self.do("mergePeople", "merge { id }", **pair, **options))["id"]

    async def attest(self, who, subject):
        await self.do("attestOAuth", identity=ref(who), issuer="https://id.example", subject=subject)

    async def identity(self, who, fields="id"):
        return await self.one("query($ref: IdentityRef!) { identity(ref: $ref) { " + fields + " } }", ref=ref(who))

    async def person_id(self, who):
        return (await self.identity(who, "person { id }"))["person"]["id"]

    async def tables(self, *, less=()):
        """Every row that is stored."""
        async with self.db.writer.exclusive:
            names = await self.db.engine.tables()
        return {
            name: sorted(map(repr, map(tuple, await self.db.rows(f"SELECT * FROM {name}"))))
            for name in names
            if name not in less
        }

    @contextmanager
    def statements(self):
        """Record each read, and let it run."""
        engine, seen = self.db.engine, []
        read = engine.read
        engine.read = lambda sql, params: seen.append((sql, params)) or read(sql, params)
        try:
            yield seen
        finally:
            del engine.read


def mutation_text(name, arguments, gives=""):
    types = build_schema().core.mutation_type.fields[name].args
    declared = ", ".join(f"${argument}: {types[argument].type}" for argument in arguments)
    passed = ", ".join(f"{argument}: ${argument}" for argument in arguments)
    return f"mutation({declared}) {{ {name}({passed}) {{ {gives} userErrors {{ code message field }} }} }}"


def ref(who):
    """`ada` is on Telegram; otherwise `platform:sender`."""
    platform, _, sender = who.rpartition(":")
    return {"platform": platform or "telegram", "senderId": sender}


@asynccontextmanager
async def open_directory(location, **settings):
    async with factories.services(Settings(db=str(location), **settings), create=True) as services:
        yield Directory(services)


def environment(**settings):
    return os.environ | {f"WHOSWHERE_{name.upper()}": str(value) for name, value in settings.items()}


COMMAND = [sys.executable, "-m", "server"]


def cli(*arguments, status=0, stdin=None, **settings):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], input=stdin, env=environment(**settings), capture_output=True, timeout=120
    )
    done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done


class Server:
    def __init__(self, folder, *arguments, command=COMMAND, **settings):
        self.log_file = Path(folder) / f"server-{next(_serial)}.log"
        settings = {"port": 0, "admin_token": ADMIN_TOKEN} | settings
        with self.log_file.open("w") as log:
            self.process = subprocess.Popen(
                [*command, "serve", *arguments],
                env=environment(**settings),
                cwd=folder,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
            )
        self.banner = "".join(self.process.stdout.readline() for _ in range(3))
        assert "Address" in self.banner, self.banner + self.log
        self.url = re.search(r"Address: +(\S+)", self.banner)[1]
        self.port = int(self.url.rpartition(":")[2])
        self.http = self.client(ADMIN_TOKEN)
        assert self.http.get("/healthz").status_code == 200

    @property
    def log(self):
        return self.log_file.read_text()

    def client(self, token=None):
        headers = {"authorization": f"Bearer {token}"} if token else {}
        return httpx.Client(base_url=self.url, headers=headers, timeout=60, trust_env=False)

    def answer(self, query, /, **variables):
        return self.http.post("/graphql", json={"query": query, "variables": variables}).json()

    def one(self, query, /, **variables):
        answer = self.answer(query, **variables)
        assert "errors" not in answer, answer["errors"]
        [value] = answer["data"].values()
        return value

    def do(self, mutation, gives="", /, **arguments):
        payload = self.one(mutation_text(mutation, arguments, gives), **arguments)
        assert payload.pop("userErrors") == []
        return payload

    def ingest(self, *events):
        response = self.http.post("/ingest", content=json_lines(events))
        assert response.status_code == 200, response.text
        return response.json()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.http.close()
        self.process.terminate()
        try:
            self.process.wait(20)
        finally:
            self.process.kill()
            self.process.stdout.close()


async def import_path(directory, path, **options):
    report = Report()
    await run_import(directory.services.ingestor, read_path(str(path), Options(**options)), report)
    return report


async def figures(directory):
    """The totals that a sample is known by."""
    counts = {
        "containers": "SELECT COUNT(*) FROM delivery_containers",
        "messages": "SELECT SUM(message_count) FROM delivery_containers",
        "senders": "SELECT COUNT(*) FROM contacts WHERE message_count > 0",
        "threads": "SELECT COUNT(*) FROM delivery_threads",
        "joins": "SELECT COUNT(*) FROM delivery_membership_events WHERE action = 'join'",
        "renames": "SELECT COUNT(*) - COUNT(DISTINCT owner) FROM delivery_container_names",
    }
    return {name: await directory.db.value(sql) or 0 for name, sql in counts.items()}
