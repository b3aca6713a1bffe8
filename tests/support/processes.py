"""The product as a process of its own: a command, or a server."""

import os
import re
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import urlsplit

import httpx

from tests.support.answers import mutation_text
from tests.support.events import json_lines

ADMIN_TOKEN = "admin-token-for-tests"


def environment(**settings):
    inherited = {**os.environ, "PYTHONDONTWRITEBYTECODE": ""}  # or each of many processes would compile the source
    return inherited | {f"WHOSWHERE_{name.upper()}": str(value) for name, value in settings.items()}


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
        self.log_file = Path(folder) / f"server-{time.monotonic_ns()}.log"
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
        self.port = urlsplit(self.url).port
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
