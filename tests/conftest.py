"""Fixtures for every test folder."""

import os

import pytest

from tests.clusters import running_postgres
from tests.servers import ROOT, serving

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session", autouse=True)
def _own_settings(tmp_path_factory):
    """No test sees the developer's settings, or writes to their job database."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("STATECAST_")]:
            patch.delenv(name)
        patch.setenv("STATECAST_DATABASE_URL", f"sqlite:///{tmp_path_factory.mktemp('data') / 'jobs.db'}")
        yield


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public data sets beside the checkout."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the data folder ../shared/data is absent")
    return folder


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """A real service with one worker and default settings. `server.url` is its address."""
    with serving(tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture(scope="session")
def http(server):
    """An httpx client of `server`."""
    return server.client


@pytest.fixture(scope="session")
def postgres():
    """A PostgreSQL server of the tests' own. They are skipped where it is not installed."""
    with running_postgres() as running:
        yield running
