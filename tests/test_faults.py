"""Each made-up file of the test data's `faults` folder gives the right result that its README states."""

import re
from datetime import UTC, datetime

import polars as pl
import pytest

from tmaflow.errors import InputError
from tmaflow.pipelines.ingest.adding import ingest
from tmaflow.pipelines.options import METRIC, TrackOptions
from tmaflow.pipelines.store.reading import Store

LANDING = datetime(2023, 5, 9, 10, 30, tzinfo=UTC)
FIRST_REPORT = datetime(2023, 4, 29, 0, 56, tzinfo=UTC)
ALTITUDE = pytest.approx(14_608, abs=60)


@pytest.fixture
def faults(test_data):
    return test_data / "faults"


@pytest.fixture
def tracks(faults, tmp_path_factory):
    def tracks(name, airport="KSFO", **options):
        home = tmp_path_factory.mktemp("faults")
        result = ingest(faults / name, airport=airport, workspace=home, options=TrackOptions(**options))
        return result, Store(airport, workspace=home).arrivals().to_dicts()

    return tracks


@pytest.fixture
def weather(faults, tmp_path):
    def weather(name, airport="KSFO"):
        ingest(metar=faults / name, airport=airport, workspace=tmp_path)
        return Store(airport, workspace=tmp_path).weather()

    return weather


def late_s(arrival):
    return abs((arrival["landing_time"] - LANDING).total_seconds())


def test_missing_visibility_stays_missing(weather):
    reports = weather("metar-visibility-missing-in-fog.txt", "EDDK")
    assert reports["visibility_nm"].to_list() == [pytest.approx(0.13, abs=0.01), None] * 12
    assert (reports["wind_speed"].count(), set(reports["cloud_base"])) == (24, {100})


def test_altitude_in_metres(tracks):
    result, _ = tracks("altitude-in-metres-speed-in-knots.csv")
    assert "--units altitude=m" in result.warnings[0]
    result, (arrival,) = tracks("altitude-in-metres-speed-in-knots.csv", units={"altitude": "m"})
    assert (result.warnings, arrival["boundary_altitude"]) == ((), ALTITUDE)


def test_altitude_in_hundreds_of_feet(tracks):
    with pytest.raises(InputError, match="--units altitude=fl"):
        tracks("altitude-in-hundreds-of-feet.csv")
    _, (arrival,) = tracks("altitude-in-hundreds-of-feet.csv", units={"altitude": "fl"})
    assert late_s(arrival) <= 5


def test_a_track_resampled_over_its_touchdown(tracks):
    _, (arrival,) = tracks("resampled-over-touchdown-gap-arrival-lost.csv", "EGCC")
    assert late_s(arrival) <= 60


def test_a_shadow_is_no_second_arrival(tracks):
    _, (arrival,) = tracks("tisb-shadow-counted-as-second-arrival.csv")
    assert arrival["callsign"] == "TST101"


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("awc-newest-first-from-2023-04-29.csv", 72),
        ("iem-local-time-contradicts-metar.csv", 72),
        ("awc-export.csv", 72),
        ("724940-23234-2023", 40),
    ],
)
def test_hourly_reports_are_dated_right(weather, faults, tmp_path, name, count):
    hours = (weather(name)["time"] - FIRST_REPORT).dt.total_minutes() / 60
    assert hours.to_list() == list(range(count))
    assert ingest(faults / name, airport="KSFO", workspace=tmp_path).weather_reports == count


@pytest.mark.parametrize(
    ("name", "values"),
    [
        (
            "one-message-a-row-speed-and-callsign-lost.jsonl",
            {"callsign": "TST101", "boundary_groundspeed": pytest.approx(324, abs=3)},
        ),
        ("altitude-column-altitude_baro-ignored.csv", {"typecode": "A320"}),
        (
            "nested-json-flightradar24-playback.json",
            {"callsign": "TST101", "origin": "KLAS", "icao24": "a0f1c2"},
        ),
        ("readsb-json-port-lines.jsonl", {"callsign": "TST101"}),
        ("track-log.kml", {"callsign": "TST101"}),
    ],
)
def test_one_arrival_with_no_option(tracks, name, values):
    result, (arrival,) = tracks(name)
    assert {key: arrival[key] for key in values} == values
    assert (arrival["boundary_altitude"], late_s(arrival) <= 5, result.warnings) == (ALTITUDE, True, ())


@pytest.mark.parametrize(
    ("name", "airport", "course"),
    [
        ("curved-final-wrong-runway-course.csv", "LPMA", 44),
        ("jagged-mlat-wrong-runway-course.csv", "KSFO", 298),
    ],
)
def test_the_runway_course_is_right_or_unknown(tracks, name, airport, course):
    _, (arrival,) = tracks(name, airport)
    assert arrival["runway_course"] in (None, pytest.approx(course, abs=6))


def test_a_helicopter_to_a_pad_is_no_arrival(tracks):
    assert tracks("helicopter-to-pad-2nm-away-counted.csv", "LFBO")[1] == []


@pytest.mark.parametrize(
    ("name", "clouds"),
    [
        ("metar-odd-group-loses-later-values.txt", ["BKN1200", "BKN1400", "OVC400", "BKN1500"] * 6),
        ("bulletin-wrapped-before-clouds-2023-01.txt", ["BKN600"] * 24),
    ],
)
def test_cloud_is_kept(weather, name, clouds):
    found = weather(name, "KPDX").select(pl.col("cloud_cover") + pl.col("cloud_base").cast(int).cast(str))
    assert found.to_series().to_list() == clouds


def test_a_file_without_names_is_one_flight(tracks):
    result, (arrival,) = tracks("one-flight-no-name-column.csv")
    assert (arrival["flight_id"], result.warnings) == ("one-flight-no-name-column", ())


def test_a_tar_of_traces(tracks):
    assert len(tracks("day-of-traces.tar")[1]) == 2


@pytest.mark.parametrize(
    "options", [{}, {"columns": {"timestamp": "# simt", "callsign": "id"}, "units": METRIC}]
)
def test_a_simulators_log_takes_a_start_time(tracks, options):
    with pytest.raises(InputError, match="--start-time"):
        tracks("bluesky-log-simulation-seconds.log", **options)
    _, (arrival,) = tracks("bluesky-log-simulation-seconds.log", start_time="2023-05-09T10:12:10Z", **options)
    assert (arrival["callsign"], arrival["boundary_altitude"], late_s(arrival) <= 10) == (
        "TST101",
        ALTITUDE,
        True,
    )


def test_times_without_a_colon_are_clock_times(cli, faults):
    outcome = cli("schedule", faults / "flight-list-hhmm-times.csv", "--airspace", "wsss-20", "--json")
    assert outcome.json["status"] == "optimal"


def test_a_remedy_can_be_entered_as_printed(cli, faults, tmp_path):
    text = (faults / "remedy-is-not-a-total.csv").read_text()
    printed = cli("schedule", faults / "remedy-is-not-a-total.csv", "--airspace", "ksfo-west").stdout
    ((name, seconds),) = re.findall(r"(?m)^\s+([AB])\s+([\d.]+)", printed)
    (tmp_path / "mended.csv").write_text(text.replace(f"{name},CEPIN,0,10", f"{name},CEPIN,0,{seconds}"))
    assert cli("schedule", tmp_path / "mended.csv", "--airspace", "ksfo-west").status == 0
