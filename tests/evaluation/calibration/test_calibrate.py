"""Calibrating on synthetic arrival tables, whose queue is known."""

import csv
import shutil
from datetime import UTC, datetime, timedelta

import polars as pl
import pytest

from tmaflow.errors import InputError
from tmaflow.evaluation.calibration.calibrate import calibrate
from tmaflow.evaluation.calibration.files import ModelFolder, load_airport_model
from tmaflow.pipelines.ingest.adding import ingest
from tmaflow.pipelines.synthetic_table import synthetic_arrival_table

SCORED = pl.col("C40_TIME").dt.day() % 2 == 0


def calibrated_on(table, workspace, airport="EGLL"):
    ingest(table, airport=airport, ring_nm=40, workspace=workspace)
    return calibrate(airport, workspace=workspace, track=False)


def landed(calibration):
    return dict(calibration.match.flights.select("flight_id", "landed").rows())


def test_it_reproduces_the_queue_on_the_other_days(calibrated, arrival_table):
    match, model = calibrated[1].match, calibrated[1].model
    assert set(match.flights["flight_id"]) == set(arrival_table.filter(SCORED)["UID"])
    assert match.real_transit_s - match.unimpeded_s > 150
    assert match.model_transit_s == pytest.approx(match.real_transit_s, rel=0.02)
    assert match.faults == ()
    # The table's gaps are 27 s a mile, on days that are 0.95 to 1.12 times as slow.
    assert model.gaps_s["D", "D"] == pytest.approx(3 * 27 * 1.03, rel=0.08)
    assert model.gaps_s["B", "D"] == pytest.approx(4 * 27 * 1.03, rel=0.08)
    assert sorted(model.entry_bearings.values()) == pytest.approx([72, 135, 215, 320], abs=1.5)


def test_flights_land_in_their_recorded_order(calibrated):
    for _, flights in calibrated[1].match.flights.sort("landing").group_by("runway"):
        assert flights["landed"].is_sorted()


def test_the_scored_days_do_not_reach_the_model(calibrated, arrival_table, tmp_path):
    later = pl.when(SCORED).then(pl.col("THR_TIME") + timedelta(minutes=5)).otherwise("THR_TIME")
    other = calibrated_on(arrival_table.with_columns(THR_TIME=later), tmp_path)
    for name in ("airspace.toml", "calibrated-rules.toml", "capacity.csv"):
        assert (other.folder / name).read_bytes() == (calibrated[1].folder / name).read_bytes()
    assert "the mean transit is off by" in other.match.verdict()
    assert "No saving is claimed" in other.match.verdict()


def test_a_flight_that_is_alone_in_its_hour_gets_nothing_of_its_own_landing_time(arrival_table, tmp_path):
    def with_a_night_flight(transit_s, workspace):
        night = datetime(2024, 3, 2, 1, 50, tzinfo=UTC)
        row = arrival_table.filter(SCORED).head(1).select(pl.exclude("^C(50|100).*$"))
        row = row.with_columns(
            UID=pl.lit("night"), C40_TIME=night, THR_TIME=night + timedelta(seconds=transit_s)
        )
        return landed(calibrated_on(pl.concat([arrival_table, row], how="diagonal"), workspace))["night"]

    assert with_a_night_flight(590, tmp_path / "a") == with_a_night_flight(2400, tmp_path / "b")


def test_flights_with_no_runway_type_or_landing_time_are_flown_too(arrival_table, tmp_path):
    row = pl.int_range(pl.len())
    blanks = {"RWY": 7, "ARCTYP": 5, "THR_TIME": 31}
    table = arrival_table.with_columns(pl.when(row % every != 0).then(name) for name, every in blanks.items())
    match = calibrated_on(table, tmp_path).match
    assert set(match.flights["flight_id"]) == set(table.filter(SCORED)["UID"])
    assert match.model_transit_s == pytest.approx(match.real_transit_s, rel=0.04)


def test_one_day_is_split_in_halves_and_claims_nothing(arrival_table, tmp_path):
    day = arrival_table.filter(pl.col("C40_TIME").dt.day() == 1)
    calibration = calibrated_on(day, tmp_path)
    assert calibration.fitted_flights + len(calibration.match.flights) == len(day)
    assert calibration.match.flights["time"].min() > ModelFolder(calibration.folder).record().until
    assert "not that the model holds on another day" in calibration.notes[0]
    assert "scored on 1 day" in calibration.match.verdict()


def test_little_traffic_fits_the_transit_and_says_that_the_capacity_is_assumed(tmp_path):
    calibration = calibrated_on(
        synthetic_arrival_table("EGCC", days=6, arrivals_per_day=25), tmp_path, "EGCC"
    )
    assert calibration.match.day_mae_s < 40
    assert calibration.match.hour_flights < 15
    assert "partly assumed" in calibration.notes[0]


def test_too_little_is_refused_with_the_counts(cli, arrival_table, tmp_path):
    ingest(arrival_table.head(9), airport="EGLL", ring_nm=40, workspace=tmp_path)
    outcome = cli("calibrate", "--airport", "EGLL", "--workspace", tmp_path)
    assert outcome.status == 2
    assert "needs 20 arrivals" in outcome.stderr
    assert "with all three: 9" in outcome.stderr
    with pytest.raises(InputError, match="tmaflow calibrate --airport EGLL"):
        load_airport_model("EGLL", workspace=tmp_path)


def test_schedule_takes_the_files_as_they_are(calibrated, cli, tmp_path):
    folder, example = calibrated[1].folder, calibrated[1].folder / "example"
    pl.read_csv(example / "flights.csv").drop("runway").write_csv(tmp_path / "flights.csv")
    for flights, capacity in ((example, example), (tmp_path, folder)):
        files = (flights / "flights.csv", "--capacity", capacity / "capacity.csv")
        outcome = cli("schedule", *files, "--airspace", folder / "airspace.toml", "--max-shift", 2, "--json")
        assert (outcome.status, outcome.json["status"]) == (0, "optimal")


def test_edits_are_scored_on_request_and_never_lost(calibrated, tmp_path):
    workspace = shutil.copytree(calibrated[0], tmp_path / "copy")
    airspace = workspace / "calibration" / "EGLL" / "airspace.toml"
    edited = airspace.read_text().replace("speeds_kt = [220]", "speeds_kt = [180]")
    airspace.write_text(edited)
    kept = calibrate("EGLL", workspace=workspace, keep_edits=True, track=False)
    assert kept.match.model_transit_s > calibrated[1].match.model_transit_s + 100
    assert landed(calibrate("EGLL", workspace=workspace, track=False)) == landed(calibrated[1])
    assert [path.read_text() for path in (airspace.parent / "earlier").iterdir()] == [edited]


def test_the_transits_file_keeps_names_as_text(arrival_table, tmp_path):
    calibration = calibrated_on(arrival_table.head(60).with_columns(UID="=" + pl.col("UID")), tmp_path)
    calibration.write_transits(tmp_path / "out.csv")
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert len(rows) == 30
    assert all(row["flight_id"].startswith("'=") and 400 < float(row["transit_s"]) < 2000 for row in rows)
