"""PostgreSQL as hosts offer it: their URLs' options, TLS, and a real PgBouncer."""

import os
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import pytest
import trustme

from tests.support.directory import open_directory
from tests.support.events import event
from tests.support.outside import program
from tests.support.receivers import free_port
from whoswhere.model.errors import Problem
from whoswhere.workflows import integrity


async def works(location):
    async with open_directory(location) as directory:
        await directory.ingest(event())
        scrubbed = await directory.do("erasePerson", "scrubbed", person=await directory.person_id("ada"))
        return scrubbed and await integrity.problems(directory.db) == []


async def refusal(location):
    with pytest.raises(Problem) as refused:
        await works(location)
    return str(refused.value)


@contextmanager
def pgbouncer(postgres, mode="session", authority=None):
    """Gives a URL through it. With an `authority`, it offers TLS, under the name localhost."""
    location, port = postgres.new_location(), free_port()
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name)).chmod(0o755)
        settings = f"""[databases]
            directories = host={parse_qs(urlsplit(location).query)["host"][0]} user=postgres
            [pgbouncer]
            listen_addr = 127.0.0.1
            listen_port = {port}
            unix_socket_dir =
            auth_type = any
            pool_mode = {mode}
        """
        if authority:
            authority.issue_cert("localhost").private_key_and_cert_chain_pem.write_to_path(folder / "tls.pem")
            settings += f"client_tls_sslmode = require\nclient_tls_key_file = {folder}/tls.pem\n"
            settings += f"client_tls_cert_file = {folder}/tls.pem\n"
        (folder / "settings.ini").write_text("\n".join(map(str.strip, settings.splitlines())) + "\n")
        as_user = ["-u", postgres.server.system_user] if os.geteuid() == 0 else []
        command = [program("pgbouncer", "/usr/sbin/pgbouncer"), "-q", *as_user, folder / "settings.ini"]
        with subprocess.Popen(command) as process:
            try:
                wait_for(port)
                yield f"postgresql://postgres@localhost:{port}/directories?search_path={location.rpartition('=')[2]}"
            finally:
                process.kill()


def wait_for(port):
    for _ in range(600):
        with socket.socket() as probe:
            if not probe.connect_ex(("127.0.0.1", port)):
                return
        time.sleep(0.05)


async def test_the_options_that_hosts_hand_out(postgres):
    options = "channel_binding=prefer&connect_timeout=10&keepalives=1&keepalives_idle=30&gssencmode=disable"
    assert await works(f"{postgres.new_location()}&{options}&application_name=directory")


async def test_a_schema_with_capitals(postgres):
    assert await works(postgres.new_location('"Chat Directory"').replace('"', "%22").replace(" ", "%20"))


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("colour=blue", '"colour"'),
        ("connect_timeout=soon", "connect_timeout"),
        ("gssencmode=require", "gssencmode"),
        ("sslmode=sometimes", "sslmode"),
        ("sslrootcert=missing.pem", "no such file"),
    ],
)
async def test_an_option_that_cannot_be_had_is_named(postgres, option, cause):
    assert cause in await refusal(f"{postgres.new_location()}&{option}")


async def test_a_pooler_works_in_session_mode_and_is_named_in_transaction_mode(postgres):
    with pgbouncer(postgres) as url:
        assert await works(url)
        assert "does not offer TLS" in await refusal(f"{url}&sslmode=require")
        assert "refused the connection: bouncer" in await refusal(url.replace("directories", "other"))
    with pgbouncer(postgres, "transaction") as url:
        assert "transaction or statement mode" in await refusal(url)


async def test_channel_binding_is_replaced_by_verifying_the_certificate(postgres, tmp_path, monkeypatch, caplog):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "authority.pem")
    with pgbouncer(postgres, authority=authority) as url:
        bound = f"{url}&sslmode=require&channel_binding=require"
        assert "certificate that cannot be verified" in await refusal(bound)
        assert "SSL required" in await refusal(f"{url}&sslmode=disable")
        assert await works(f"{bound}&sslrootcert={tmp_path}/authority.pem")
        assert "certificate is verified instead" in caplog.text
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "authority.pem"))  # as if the system trusted it
        async with open_directory(bound) as directory:
            assert await directory.db.is_ready()
        assert "mismatch" in await refusal(bound.replace("localhost", "127.0.0.1"))
