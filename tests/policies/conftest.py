import pytest

import smpsolve
from tests.cli.conftest import cli  # noqa: F401
from tests.policies.models import store, trained


@pytest.fixture(scope="session")
def policy():
    return trained(store())


@pytest.fixture
def files(policy, tmp_path, monkeypatch):
    """A folder with the store's SMPS files and its policy, p.json."""
    monkeypatch.chdir(tmp_path)
    smpsolve.write(store(), "store")
    policy.save("p.json")
    return tmp_path
