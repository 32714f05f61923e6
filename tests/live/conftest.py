import shutil
from contextlib import ExitStack

import polars as pl
import pytest

from tests.live.flying import NOON, Script
from tmaflow.live.server import load_models, managing
from tmaflow.models.training import train
from tmaflow.pipelines.ingest.adding import ingest
from tmaflow.pipelines.synthetic import synthetic_traffic
from tmaflow.workspace import Workspace


@pytest.fixture(autouse=True)
def _no_tracking_server(monkeypatch):
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)


@pytest.fixture(scope="session")
def trained(tmp_path_factory):
    """A workspace of synthetic traffic at San Francisco, with its models. Loading them calibrates it."""
    workspace = Workspace(tmp_path_factory.mktemp("live"))
    tracks = synthetic_traffic("KSFO", days=2, arrivals_per_day=70, interval_s=40).tracks
    ingest(tracks, airport="KSFO", workspace=workspace)
    with pytest.MonkeyPatch.context() as environment:
        environment.delenv("MLFLOW_TRACKING_URI", raising=False)
        train("KSFO", workspace=workspace, parameters={"trees": 40, "learning_rate": 0.3})
        return workspace, *load_models("KSFO", workspace)


@pytest.fixture
def workspace(trained, tmp_path):
    """A copy, where the `cli` fixture looks."""
    return shutil.copytree(trained[0].root, tmp_path / "workspace")


@pytest.fixture(scope="session")
def runways(trained):
    return trained[2]


@pytest.fixture(scope="session")
def rush():
    """Synthetic: 24 arrivals that cross the ring 70 s apart, the first ten minutes before noon."""
    traffic = synthetic_traffic("KSFO", days=1, arrivals_per_day=24, interval_s=10, seed=1)
    crossing = NOON - 600 + 70 * pl.int_range(pl.len())
    shifts = traffic.truth.select("flight_id", shift=crossing - pl.col("boundary_time").dt.epoch("s"))
    moved = pl.col("timestamp") + pl.duration(seconds="shift")
    return traffic.tracks.join(shifts, on="flight_id").with_columns(moved).drop("shift")


@pytest.fixture
def manage(trained, tmp_path):
    """Gives a manager of a source. The next one finds its edits, as after a restart."""
    with ExitStack() as stack:

        def start(source=None):
            stack.close()
            return stack.enter_context(managing(source or Script([]), *trained[1:], Workspace(tmp_path)))

        yield start
