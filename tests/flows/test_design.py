import csv
from datetime import UTC, datetime, timedelta

import pytest

from tmaflow import flows
from tmaflow.errors import InputError
from tmaflow.optimization.trees.options import DesignOptions
from tmaflow.pipelines.ingest.adding import ingest
from tmaflow.pipelines.store.reading import Store
from tmaflow.pipelines.synthetic import synthetic_traffic

OPTIONS = DesignOptions(window_min=10, time_limit_s=3600)


def test_trees_for_stored_arrivals(prefect_session, tmp_path):
    ingest(synthetic_traffic("KSFO", days=1, arrivals_per_day=12).tracks, airport="KSFO", workspace=tmp_path)
    arrivals = Store("KSFO", workspace=tmp_path).arrivals()
    start, end = (
        arrivals["boundary_time"].min() - timedelta(hours=1),
        arrivals["boundary_time"].max() + timedelta(hours=1),
    )
    stored = {"airspace": "ksfo-west", "workspace": tmp_path, "options": OPTIONS}

    designs = flows.design(start=start, end=end, folder=tmp_path / "trees", **stored)

    assert designs.status == "optimal"
    assert {flight.name: flight.entry for flight in designs.periods[0].problem.flights} == dict(
        arrivals.select("flight_id", "entry").iter_rows()
    )
    written = {path.name for path in (tmp_path / "trees").iterdir()}
    assert written == {"timetable.csv", "tree.geojson", "tree.toml", "tree.png"}
    with pytest.raises(InputError, match="no tracks from 2001-01-01"):
        flows.design(start=datetime(2001, 1, 1, tzinfo=UTC), end=datetime(2001, 1, 2, tzinfo=UTC), **stored)


def test_trees_for_predicted_arrivals(prefect_session, tmp_path):
    (tmp_path / "eta.csv").write_text(
        "flight_id,timestamp,seconds_to_boundary,lower_s,upper_s,entry\n"
        "A,2024-03-01T10:00:00Z,600,550,650,ELTOK\n"
        "B,2024-03-01T12:00:00Z,600,550,650,HMR\n"
    )
    end = datetime(2024, 3, 1, 11, tzinfo=UTC)
    flows.design(
        tmp_path / "eta.csv",
        airspace="essa-19l",
        end=end,
        options=OPTIONS,
        folder=tmp_path,
        workspace=tmp_path,
    )
    rows = list(csv.DictReader((tmp_path / "timetable.csv").read_text().splitlines()))
    assert {row["flight"] for row in rows} == {"A"}
    # ELTOK lies 20 NM inside the ring, which takes four and a half minutes at 270 kt.
    assert (rows[0]["fix"], rows[0]["arrival"]) == ("ELTOK", "2024-03-01T10:14:00.000Z")
