from dataclasses import replace

import polars as pl
import pytest

from tmaflow.evaluation.calibration.calibrate import calibrate
from tmaflow.evaluation.evaluate import evaluate
from tmaflow.models.training import train
from tmaflow.pipelines.ingest.adding import ingest
from tmaflow.pipelines.synthetic import synthetic_traffic
from tmaflow.pipelines.synthetic_table import synthetic_arrival_table


@pytest.fixture(scope="session")
def markup():
    """A name that would run, or fetch something, if a page took it for HTML."""
    return '</script><img src="x.png" onerror="document.title=`ran`">'


@pytest.fixture(scope="session")
def traffic():
    """Synthetic: two days at San Francisco, with a tag in each callsign. The model trains on the first."""
    made = synthetic_traffic("KSFO", days=2, arrivals_per_day=60, interval_s=30)
    return replace(made, tracks=made.tracks.with_columns(pl.col("callsign") + "<B>"))


@pytest.fixture(scope="session")
def trained(traffic, tmp_path_factory):
    workspace = tmp_path_factory.mktemp("evaluation")
    ingest([traffic.tracks], airport="KSFO", workspace=workspace)
    train("KSFO", workspace=workspace)
    return workspace


@pytest.fixture(scope="session")
def evaluation(trained):
    return evaluate("KSFO", workspace=trained)


@pytest.fixture(scope="session")
def arrival_table():
    """Synthetic: six days at Heathrow, each a morning's queue with its own capacity and a swap of runways."""
    table = synthetic_arrival_table("EGLL", days=6, arrivals_per_day=500)
    side = pl.when(pl.col("THR_TIME").dt.hour() < 8).then(pl.lit("L")).otherwise(pl.lit("R"))
    return table.filter(pl.col("C40_TIME").dt.hour() < 10).with_columns(pl.col("RWY").str.head(2) + side)


@pytest.fixture(scope="session")
def calibrated(arrival_table, tmp_path_factory):
    """A workspace, and its calibration."""
    workspace = tmp_path_factory.mktemp("calibrated")
    ingest(arrival_table, airport="EGLL", ring_nm=40, workspace=workspace)
    return workspace, calibrate("EGLL", workspace=workspace, track=False)
