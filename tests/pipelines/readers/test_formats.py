import gzip
import json
from datetime import UTC, datetime, timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.pipelines.flying import APPROACH, NOON, arrivals_in, fly, reports_in, the_arrival
from tests.pipelines.saving import SAVERS, as_states, sbs_lines
from tmaflow.errors import InputError
from tmaflow.pipelines.ingest.adding import ingest
from tmaflow.pipelines.ingest.tracks import read_tracks, to_traffic
from tmaflow.pipelines.options import TrackOptions
from tmaflow.pipelines.readers import delimited
from tmaflow.pipelines.synthetic import synthetic_traffic


@pytest.fixture(scope="module")
def expected(tracks):
    return arrivals_in(tracks, "KSFO")


def test_the_generator_gives_what_it_says_and_repeats(synthetic, expected):
    truth = synthetic.truth.sort("boundary_time")
    assert_frame_equal(
        expected.select("flight_id", "entry", "origin"), truth.select("flight_id", "entry", "origin")
    )
    assert (expected["boundary_time"] - truth["boundary_time"]).abs().max() < timedelta(seconds=1)
    assert (expected["landing_time"] - truth["landing_time"]).abs().max() < timedelta(seconds=10)
    assert truth["flight_id"].str.starts_with("synthetic").all()
    assert synthetic.metars["metar"].str.ends_with("SYNTHETIC").all()


def test_the_generator_refuses_to_make_nothing():
    with pytest.raises(InputError, match="above zero"):
        synthetic_traffic("EGCC", days=0)


def test_the_generators_command_is_seeded(cli, tmp_path):
    for folder, seed in (("a", 1), ("b", 1), ("c", 2)):
        arguments = ("--days", 1, "--arrivals", 3, "--seed", seed, "--out", tmp_path / folder, "--json")
        assert cli("synthesize", "--airport", "EGCC", *arguments).json["synthetic"]
    a, b, c = (pl.read_parquet(tmp_path / folder / "*.parquet") for folder in "abc")
    assert (a.equals(b), a.equals(c)) == (True, False)
    summary = cli("ingest", tmp_path / "a", "--airport", "EGCC", "--json").json
    assert (summary["arrivals"], summary["weather_reports"]) == (3, 24)


@pytest.mark.parametrize("name", SAVERS)
def test_each_format_gives_the_same_arrivals(tracks, expected, tmp_path, name):
    SAVERS[name](tracks, tmp_path)
    found = arrivals_in(tmp_path, "KSFO")
    exact = ["callsign", "entry", "crossing", "labelled", "runway_course"]
    assert_frame_equal(found.select(exact), expected.select(exact))
    # Some formats have no altitude on the ground, or give it in hundreds of feet.
    assert (found["landing"] - expected["landing"]).abs().max() <= 5
    assert (found["boundary_altitude"] - expected["boundary_altitude"]).abs().max() <= 50


@pytest.mark.parametrize("name", ["traffic CSV", "SBS log", "traffic JSON lines"])
def test_a_file_read_in_pieces_gives_the_same_rows(tracks, tmp_path, monkeypatch, name):
    SAVERS[name](tracks, tmp_path)
    whole = reports_in(tmp_path, airport="KSFO")
    monkeypatch.setattr(delimited, "_PIECE", 2**16)
    monkeypatch.setattr("tmaflow.text._BLOCK", 2**15 + 1)
    assert_frame_equal(reports_in(tmp_path, airport="KSFO"), whole)


def test_one_bad_trace_among_many_is_named(tracks, tmp_path):
    SAVERS["readsb traces"](tracks, tmp_path)
    (tmp_path / "trace_full_3.json").write_text(
        '{"icao": "abc123", "timestamp": 5, "trace": [[0, 1, 2, 3, 4, 5, 6, 7]]}'
    )
    (tmp_path / "stats.json").write_text('{"total": 3}')
    summary = ingest(tmp_path, airport="KSFO", workspace=tmp_path / "workspace")
    (failure,), (warning,) = summary.failures, summary.warnings
    assert (summary.arrivals, "trace_full_3.json" in failure, "stats.json" in warning) == (7, True, True)


def test_tracks_beside_a_museum_checkout_are_read_too(tracks, tmp_path):
    first = pl.col("callsign") == "SYN0000"
    SAVERS["SFO Museum month"](tracks.filter(first), tmp_path)
    SAVERS["traffic Parquet"](tracks.filter(~first), tmp_path)
    assert arrivals_in(tmp_path, "KSFO").height == 8


def test_traffics_objects_go_in_and_come_out(tracks):
    fixes = read_tracks(tracks, airport="KSFO")
    traffic = to_traffic(fixes)
    assert len(traffic) == 8
    assert_frame_equal(read_tracks(traffic, airport="KSFO"), fixes)
    flight = traffic[fixes["flight_id"][0]]
    assert the_arrival(flight, "KSFO")["callsign"] == flight.callsign


def test_opensky_replies_that_are_empty_longer_or_packed(tracks, tmp_path):
    first, second = as_states(tracks.head(2))
    second["states"] = [[*second["states"][0], 8]]
    (tmp_path / "a.json").write_text(json.dumps({"time": 1, "states": None}))
    (tmp_path / "b.json").write_bytes(gzip.compress(json.dumps(first).encode()))
    (tmp_path / "c.json").write_text(json.dumps([second], indent=1))
    (tmp_path / "d.csv").write_text("timestamp,icao24,latitude,longitude\n")
    reports = reports_in(tmp_path / "*.*", airport="KSFO")
    assert reports["typecode"].to_list() == [None, "HELI"]
    assert reports["altitude"].to_list() == pytest.approx(tracks["altitude"].head(2))
    for empty in ("a.json", "d.csv"):
        assert (
            read_tracks(tmp_path / empty, airport="KSFO").schema == read_tracks(tracks, airport="KSFO").schema
        )


def test_a_feed_in_milliseconds_with_rough_positions(tmp_path):
    aircraft = [
        {"hex": "~A1B2C3", "lat": 53.4, "lon": -2.2, "seen_pos": 2},
        {"hex": "abc123", "rr_lat": 53, "rr_lon": -2},
    ]
    (tmp_path / "feed").write_text(json.dumps({"now": NOON.timestamp() * 1000, "ac": aircraft}))
    reports = reports_in(tmp_path / "feed", airport="EGCC")
    assert reports.select("icao24", "timestamp").rows() == [("~a1b2c3", NOON - timedelta(seconds=2))]


def test_an_sbs_log_that_a_spreadsheet_saved_with_thousands(tracks, tmp_path):
    log = "\n".join(sbs_lines(tracks.head(3)))
    (tmp_path / "log").write_text(log.replace(",35025,", ',"35,025",'))
    assert '"35,0' in (tmp_path / "log").read_text()
    reports = reports_in(tmp_path / "log", airport="KSFO")
    assert reports["altitude"].to_list() == tracks["altitude"].head(3).to_list()


def test_sbs_times_are_local_when_the_user_says_so(tracks, tmp_path):
    (tmp_path / "log").write_text("\n".join([*sbs_lines(tracks.head(3)), "MSG,3,1,1,F0"]))
    reports = reports_in(tmp_path / "log", airport="KSFO", options=TrackOptions(timezone="Asia/Tokyo"))
    assert (reports["timestamp"] + timedelta(hours=9)).equals(tracks["timestamp"].head(3))


@pytest.mark.parametrize(
    "table",
    [
        "ICAO,Registration,ModelICAO\nABC123,G-ABCD,B77W\n39E123,F-ABCD,A320\n",
        '"icao24","registration","model","typecode"\n"abc123","G-ABCD","777, long","B77W"\n',
        "'icao24','timestamp','model','registration','typecode'\n"
        "'abc123','2020-01-01','777, long','G-A','B77W'\n",
    ],
    ids=["VRS", "OpenSky", "newer OpenSky"],
)
def test_type_wake_and_origin_come_from_tables(tmp_path, table):
    (tmp_path / "types.csv").write_text(table)
    seen = int(NOON.timestamp())
    flights = [
        {
            "icao24": "abc123",
            "firstSeen": seen + start,
            "lastSeen": seen + start + 5000,
            "estDepartureAirport": origin,
        }
        for start, origin in ((-20_000, "LFPG"), (-4000, "EDDF"), (9000, None))
    ]
    (tmp_path / "list.json").write_text(json.dumps(flights))
    options = TrackOptions(aircraft=[tmp_path / "types.csv"])
    arrival = the_arrival([fly(APPROACH), tmp_path / "list.json"], options=options)
    assert (arrival["typecode"], arrival["wake"], arrival["origin"]) == ("B77W", "B", "EDDF")
    own = the_arrival([fly(APPROACH, typecode="b738 ", origin="lax"), tmp_path])
    assert (own["typecode"], own["wake"], own["origin"]) == ("B738", "D", "KLAX")


def test_unknown_types_and_origins_are_missing_values():
    arrival = the_arrival(fly(APPROACH, typecode="QQ99", origin="???"))
    assert (arrival["wake"], arrival["origin"]) == (None, None)
    assert the_arrival(fly(APPROACH, typecode="A320", wake="heavy"))["wake"] == "H"


def test_a_wrong_aircraft_table_is_named(tmp_path):
    (tmp_path / "types.csv").write_text("a,b\n1,2\n")
    with pytest.raises(InputError, match=r"types\.csv: not an aircraft table"):
        read_tracks(fly(APPROACH), airport="EGCC", options=TrackOptions(aircraft=[tmp_path / "types.csv"]))


@pytest.mark.parametrize(
    ("name", "airport", "key", "time", "altitude"),
    [
        ("flightradar24", "RJCC", "JAL516", (2024, 1, 2, 7, 27, 38), 550),
        ("opensky/state-vectors.csv", "EHAM", "484506", (2018, 5, 30, 16, 59, 58, 707_000), 6000),
        ("opensky/states-all.json", "EGLL", "aa9321", (2018, 7, 4, 13, 41, 10), 31_975),
        ("opensky/tracks.json", "NZCH", "c8229e", (2023, 6, 5, 4, 59, 53), 15_997),
        ("readsb/history_*.json", "KIAH", "a38522", (2016, 8, 18, 20, 1, 30, 200_000), 525),
        ("readsb/trace_full_ac671b.json", "MZBZ", "ac671b", (2025, 2, 4, 21, 13, 42, 619_000), 32_000),
        ("sbs/logged.txt", "YPAD", "7c77f4", (2018, 2, 18, 6, 0, 52, 50_447), 850),
        ("sfomuseum", "KTPA", "1393763749", (2019, 6, 1, 10, 56), 500),
    ],
)
def test_real_samples(test_data, name, airport, key, time, altitude):
    reports = reports_in(test_data / "formats" / name, airport=airport)
    assert reports.filter(key=key, timestamp=datetime(*time, tzinfo=UTC))["altitude"].item() == pytest.approx(
        altitude, abs=1
    )


def test_sfo_museums_files_give_the_benchmarks_rows(test_data):
    ours = reports_in(test_data / "formats" / "sfomuseum", airport="KSFO")
    june = pl.scan_parquet(test_data / "tracks" / "ksfo-2019-06.parquet")
    flattened = june.filter(pl.col("flight_id").is_in(ours["key"].unique().implode()))
    assert ours["key"].n_unique() == 3
    assert_frame_equal(ours, reports_in(flattened, airport="KSFO"))
