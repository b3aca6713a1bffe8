"""A real Synapse, and the emulators emulate and crabline. scripts/test installs them."""

import json
import socket
import subprocess
import time
from contextlib import contextmanager, suppress
from itertools import count
from urllib.parse import quote

import httpx
import pytest

from tests.support.outside import node_project
from tests.support.paths import ROOT

_SYNAPSE = ROOT / ".venv/synapse/bin"
_EMULATORS = ROOT / "tests/emulators"
_UNLIMITED = {"per_second": 1000, "burst_count": 1000}


def _free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextmanager
def _running(command, folder, is_up):
    with (folder / "log").open("w") as log, subprocess.Popen(command, cwd=folder, stdout=log, stderr=log) as process:
        try:
            deadline = time.monotonic() + 120
            while True:
                with suppress(httpx.HTTPError, OSError, ValueError):
                    found = is_up()
                    break
                assert process.poll() is None and time.monotonic() < deadline, (folder / "log").read_text()
                time.sleep(0.1)
            yield found
        finally:
            process.kill()


def _emulator(name, *arguments):
    programs = node_project(_EMULATORS) / "node_modules/.bin"
    return [programs / "node", programs / name, *map(str, arguments)]


@contextmanager
def emulate(folder, seed):
    """Gives the URL of its Slack API."""
    (folder / "seed.json").write_text(json.dumps({"slack": seed}))
    url = f"http://127.0.0.1:{(port := _free_port())}/api"
    command = _emulator("emulate", "--service", "slack", "--port", port, "--seed", "seed.json")
    with _running(command, folder, lambda: httpx.post(f"{url}/auth.test")):
        yield url


class Crabline:
    def __init__(self, about):
        self.token, self.about = about["botToken"], about
        self.url = about["endpoints"]["apiRoot"] + "/v10" * (about["provider"] == "discord")

    def receive(self, **message):
        admin = {"x-crabline-admin-token": self.about["adminToken"]}
        httpx.post(self.about["endpoints"]["adminInboundUrl"], json=message, headers=admin).raise_for_status()


@contextmanager
def crabline(folder, platform):
    command = _emulator("crabline", "--json", "serve", platform, "--ready-file", "ready.json")
    with _running(command, folder, lambda: json.loads((folder / "ready.json").read_text())) as about:
        yield Crabline(about)


class MatrixUser:
    _numbers = count()

    def __init__(self, url, name):
        self.url = url
        self._headers = {}
        form = {"username": f"{name}{next(self._numbers)}", "password": "for tests", "auth": {"type": "m.login.dummy"}}
        made = self.call("POST", "register", **form)
        self.id, self.token = made["user_id"], made["access_token"]
        self._headers = {"authorization": f"Bearer {self.token}"}
        self.call("PUT", "profile", self.id, "displayname", displayname=name.title())

    def call(self, method, *path, **body):
        url = "/".join([f"{self.url}/_matrix/client/v3", *(quote(part, safe="") for part in path)])
        response = httpx.request(method, url, json=body, headers=self._headers, timeout=60)
        assert response.is_success, response.text
        return response.json()

    def create(self, *joining, **options):
        room = self.call("POST", "createRoom", **{"preset": "public_chat"} | options)["room_id"]
        for user in joining:
            user.call("POST", "join", room)
        return room

    def say(self, room, body, **more):
        content = {"msgtype": "m.text", "body": body, **more}
        return self.call("PUT", "rooms", room, "send", "m.room.message", str(next(self._numbers)), **content)[
            "event_id"
        ]

    def set(self, room, kind, key="", **content):
        self.call("PUT", "rooms", room, "state", kind, key, **content)


@contextmanager
def synapse(folder):
    """Gives its URL. It talks to no other server."""
    if not (program := _SYNAPSE / "synapse_homeserver").exists():
        pytest.fail("run scripts/test, which installs Synapse")
    url = f"http://127.0.0.1:{(port := _free_port())}"
    listener = {"port": port, "type": "http", "bind_addresses": ["127.0.0.1"], "resources": [{"names": ["client"]}]}
    settings = {"server_name": "localhost", "report_stats": False, "signing_key_path": "key", "listeners": [listener]}
    settings |= {"trusted_key_servers": [], "federation_domain_whitelist": [], "bcrypt_rounds": 4}
    settings |= {"database": {"name": "sqlite3", "args": {"database": ":memory:"}}}
    settings |= {"enable_registration": True, "enable_registration_without_verification": True}
    settings |= dict.fromkeys(("rc_message", "rc_registration", "rc_room_creation"), _UNLIMITED)
    settings |= {"rc_joins": {"local": _UNLIMITED}, "caches": {"sync_response_cache_duration": 0}}
    (folder / "synapse.yaml").write_text(json.dumps(settings))
    subprocess.run([program, "-c", "synapse.yaml", "--generate-keys"], cwd=folder, check=True, capture_output=True)
    with _running([program, "-c", "synapse.yaml"], folder, lambda: httpx.get(f"{url}/_matrix/client/versions")):
        yield url
