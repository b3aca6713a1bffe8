import os

import pytest

pytest.register_assert_rewrite("tests.support")

from tests.postgres import cluster  # noqa: E402
from tests.support import Server, open_directory  # noqa: E402
from whoswhere.model import times  # noqa: E402

for name in [name for name in os.environ if name.startswith("WHOSWHERE_")]:
    del os.environ[name]


@pytest.fixture(scope="session", autouse=True)
def anyio_backend():
    return "asyncio"


@pytest.fixture(scope="session")
def postgres():
    with cluster(durable=False) as running:
        yield running


@pytest.fixture(params=["sqlite", "postgres"])
def new_location(request, tmp_path_factory):
    """Gives the place for an empty database, each time it is called. Every test that uses it runs on both kinds."""
    if request.param == "postgres":
        return request.getfixturevalue("postgres").new_location
    return lambda: str(tmp_path_factory.mktemp("db") / "identity.db")


@pytest.fixture
def location(new_location):
    return new_location()


@pytest.fixture
async def directory(location):
    async with open_directory(location) as opened:
        yield opened


@pytest.fixture
def server(tmp_path, location):
    with Server(tmp_path, db=location) as running:
        yield running
        assert "Traceback" not in running.log


@pytest.fixture
def clock(monkeypatch):
    """Call it to move the product's clock on by some milliseconds."""
    real, ahead = times.now, [0]
    monkeypatch.setattr(times, "now", lambda: real() + sum(ahead))
    return ahead.append
