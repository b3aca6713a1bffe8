import pytest

from tests.support.directory import open_directory
from tests.support.folders import Host


@pytest.fixture
async def host(directory, tmp_path):
    host = Host(directory, tmp_path / "users")
    await host.meet("ada", "bob", "cy")
    return host


@pytest.fixture
async def disk(tmp_path):
    """A host for tests that are about files, and so need only one kind of database."""
    async with open_directory(tmp_path / "identity.db") as directory:
        host = Host(directory, tmp_path / "users")
        await host.meet("ada", "bob", "cy")
        yield host
