import shutil

import pytest

from tmaflow.models.registry import load_model
from tmaflow.models.training import train
from tmaflow.pipelines.ingest.adding import ingest
from tmaflow.pipelines.synthetic import synthetic_traffic


@pytest.fixture(autouse=True)
def _no_tracking_server(monkeypatch):
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)


@pytest.fixture(scope="session")
def traffic():
    """Synthetic: three days at San Francisco, of which a model trains on two."""
    return synthetic_traffic("KSFO", days=3, arrivals_per_day=70, interval_s=60)


@pytest.fixture(scope="session")
def first_training(traffic, tmp_path_factory):
    folder = tmp_path_factory.mktemp("eta")
    files = traffic.write(folder)
    ingest(files.tracks, airport="KSFO", workspace=folder / "workspace", metar=files.metar)
    # So few flights would get no network, and the tests of leaks, streams and files must cover it.
    (folder / "workspace" / "tmaflow.toml").write_text("[train.parameters]\nnetwork_steps = 300\n")
    with pytest.MonkeyPatch.context() as environment:
        environment.delenv("MLFLOW_TRACKING_URI", raising=False)
        return folder / "workspace", train("KSFO", workspace=folder / "workspace")


@pytest.fixture(scope="session")
def model(first_training):
    with pytest.MonkeyPatch.context() as environment:
        environment.delenv("MLFLOW_TRACKING_URI", raising=False)
        return load_model("KSFO", workspace=first_training[0])


@pytest.fixture
def workspace(first_training, tmp_path):
    """A copy of the trained workspace, where the `cli` fixture looks."""
    return shutil.copytree(first_training[0], tmp_path / "workspace")
