import polars as pl
import pytest
from distributed import LocalCluster

from tmaflow.pipelines.ingest.adding import ingest
from tmaflow.pipelines.synthetic_table import synthetic_arrival_table


def test_the_commands_run_as_flows_and_give_the_same_on_dask(cli, prefect_session, tmp_path):
    table = synthetic_arrival_table(days=2).filter(pl.col("C40_TIME").dt.hour() < 8)
    ingest(table, airport="EGLL", ring_nm=40, workspace=tmp_path / "workspace")
    fit = cli("calibrate", "--airport", "EGLL", "--out", tmp_path / "out.csv", "--json").json
    assert pl.read_csv(tmp_path / "out.csv")["transit_s"].mean() == pytest.approx(
        fit["model_transit_s"], abs=0.1
    )

    (tmp_path / "s.toml").write_text('[[scenario]]\nname = "Busier"\ntraffic_change = 0.3')
    study = ("study", tmp_path / "s.toml", "--airport", "EGLL", "--json")
    here = cli(*study).json
    with LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as dask:
        spread = cli(*study, "--dask", dask.scheduler_address).json
    baseline, busier = here["scenarios"]
    assert busier["mean_holding_s"] > baseline["mean_holding_s"]
    assert [one["fuel_kg"] for one in spread["scenarios"]] == pytest.approx(
        [baseline["fuel_kg"], busier["fuel_kg"]]
    )
    assert len({fit["run_id"], here["run_id"], spread["run_id"]}) == 3
