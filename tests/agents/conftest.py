import pytest

from tests.support.work import set_up
from whoswhere.workflows import integrity


@pytest.fixture
async def agents(directory):
    yield await set_up(directory)
    assert await integrity.problems(directory.db) == []
