import pytest

from hptwin.store.runs import open_store
from tests.services import postgres


@pytest.fixture(scope="session")
def new_database():
    with postgres() as new:
        yield new


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.services)])
def url(request, home):
    """An empty database of each kind."""
    if request.param == "sqlite":
        return f"sqlite:///{home / 'hptwin.db'}"
    return request.getfixturevalue("new_database")()


@pytest.fixture
def store(url):
    return open_store(url)
