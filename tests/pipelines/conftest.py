import os

import pytest

from tests.pipelines.loopback import serving
from tmaflow.pipelines.synthetic import synthetic_traffic


@pytest.fixture(scope="session")
def synthetic():
    return synthetic_traffic("KSFO", days=1, arrivals_per_day=8, interval_s=10, seed=3)


@pytest.fixture(scope="session")
def tracks(synthetic):
    return synthetic.tracks


@pytest.fixture(autouse=True)
def _private_settings(monkeypatch, tmp_path_factory):
    """pyopensky and traffic make folders on import, and the developer may have credentials set."""
    for name in ("XDG_CONFIG_HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path_factory.getbasetemp() / "settings"))
    for name in [name for name in os.environ if name.startswith("OPENSKY_")]:
        monkeypatch.delenv(name)


@pytest.fixture
def server(monkeypatch):
    with serving("KSFO") as server:
        for name, url in server.environment.items():
            monkeypatch.setenv(name, url)
        yield server
