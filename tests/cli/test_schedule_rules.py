"""`schedule`, `check` and `simulate` under the other rule sets, with their files."""

import csv
import random
from datetime import UTC, datetime, timedelta

import polars as pl
import pytest

from tmaflow.airspace.toml import airspaces_at
from tmaflow.errors import InputError
from tmaflow.optimization.io.flight_files import read_flights

CHENGDU = """flight,operation,entry,runway,wake,runway_time
A,arrival,BUPMI,01,heavy,11:05:30
B,arrival,LADUP,1,small,11:06:00
D,departure,,01,small,11:06:00
"""
# On one runway, the second lands 4 s early at a price of 1.5, and the others on time.
AIRLAND = "3 10\n0 10 20 40 2 3\n99999 8 8\n0 5 16 40 1.5 9\n8 99999 8\n0 10 40 60 1 1\n8 8\n99999\n"


@pytest.fixture
def planned(cli, tmp_path):
    """Schedule a text, and check the file that comes out."""

    def run(text, *options, solving=()):
        flights, out = tmp_path / "flights.txt", tmp_path / "plan.csv"
        flights.write_text(text)
        result = cli("schedule", flights, *options, *solving, "--out", out, "--json")
        assert result.status == 0, result.stderr
        checked = cli("check", out, "--flights", flights, *options, "--json")
        assert checked.json["violations"] == []
        assert checked.json["objective"] == pytest.approx(result.json["objective"], abs=0.05)
        with out.open() as file:
            return result.json, list(csv.DictReader(file))

    return run


@pytest.fixture
def refused(cli, tmp_path):
    def run(text, *options):
        (tmp_path / "flights.txt").write_text(text)
        result = cli("schedule", tmp_path / "flights.txt", *options)
        assert result.status == 2
        return result.stderr

    return run


@pytest.mark.parametrize("rules", ["tma-1", "mtma-h"])
def test_arrivals_and_departures_share_a_runway(planned, rules):
    result, rows = planned(CHENGDU, "--airspace", "zutf-north", "--rules", rules, "--speed-factor", 0.2)
    # Best is A, then D after 60 s, then B after 112 s more and 174 s behind A: 30 s and 144 s of delay.
    assert (result["status"], result["objective"]) == ("optimal", pytest.approx(0.5 * (30 + 144)))
    assert [(row["fix"], row["arrival"]) for row in rows if row["flight"] == "D"] == [("01", "11:06:30.000")]


def test_the_papers_instance_is_proved(planned, test_data):
    result, _ = planned((test_data / "chengdu/table4.csv").read_text(), "--airspace", "zutf-north")
    assert (result["status"], result["rules"]) == ("optimal", "mtma-h")


def test_the_wake_times_are_the_papers(test_data):
    from tmaflow.airspace.wake import WAKE_TIMES

    with (test_data / "chengdu/separation.csv").open() as file:
        for row in csv.DictReader(file):
            departs = row["leader_operation"] == "departure", row["follower_operation"] == "departure"
            for follower in ("small", "medium", "large", "heavy"):
                assert WAKE_TIMES["chengdu"].seconds(row["leader"], follower, departs) == int(row[follower])


def test_a_rolling_horizon_of_one_takes_the_flights_as_they_are_due(planned):
    result, _ = planned(CHENGDU, "--airspace", "zutf-north", solving=("--window", 1))
    assert (result["status"], result["objective"]) == ("feasible", pytest.approx(0.5 * (144 + 30)))


def test_an_overloaded_runway_is_explained(cli, tmp_path):
    rows = "".join(f"D{index},departure,11,0\n" for index in range(10))
    (tmp_path / "f.csv").write_text(f"flight,operation,runway,time\n{rows}")
    result = cli("schedule", tmp_path / "f.csv", "--airspace", "zutf-north")
    assert result.status == 1
    assert "cannot all be separated at 11" in result.stdout
    assert "max_runway_delay_s" in result.stdout


def test_each_cta_is_written_with_whether_it_can_be_met(planned):
    text = "flight,entry,time,early_s,late_s\nA,MOPAR,0,0,10\nB,MOPAR,5,0,10\nC,OKIPA,2000,60,60\n"
    result, rows = planned(text, "--airspace", "lfpg-26l", "--rules", "cta")
    assert (result["status"], result["objective"], result["warnings"]) == ("optimal", 1, [])
    assert {row["flight"] for row in rows if row["achievable"] == "no"} == set(result["late"])
    assert {row["cta"] for row in rows if row["flight"] == "C"} == {"2000.000"}


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_predictions_stand_for_a_flight_list(tmp_path, suffix):
    start = datetime(2024, 3, 1, 12, tzinfo=UTC)
    frame = pl.DataFrame(
        {
            "flight_id": ["A", "A", "B"],
            "timestamp": [start + timedelta(seconds=seconds) for seconds in (60, 0, 30)],
            "seconds_to_boundary": [900.0, 1000.0, 500.5],
            "entry": ["OKIPA", "MOPAR", "LORNI"],
        }
    )
    path = tmp_path / f"eta{suffix}"
    frame.write_csv(path) if suffix == ".csv" else frame.write_parquet(path)
    flights = read_flights(path, "lfpg-26l").problem.flights
    assert [(f.name, f.entry, f.time - 12 * 3600) for f in flights] == [
        ("A", "MOPAR", 1000),
        ("B", "LORNI", 530.5),
    ]


def test_the_cta_tree_is_not_offered_for_recorded_traffic():
    assert [airspace.name for airspace in airspaces_at("LFPG")] == ["lfpg-east", "lfpg-west"]


@pytest.mark.parametrize(("runways", "cost"), [(1, 6), (2, 0)])
def test_an_airland_file_needs_no_airspace(planned, runways, cost):
    result, rows = planned(AIRLAND, "--runways", runways)
    assert (result["status"], result["objective"], len(rows)) == ("optimal", cost, 3)


def test_a_published_airland_optimum(planned, test_data):
    result, _ = planned((test_data / "airland/airland2.txt").read_text(), "--runways", 2)
    assert (result["status"], result["objective"]) == ("optimal", 210)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (AIRLAND[:-6], (), "3 flights take 29 numbers"),
        (AIRLAND.replace("0 5 16", "0 17 16"), (), "line 4: flight 2"),
        (AIRLAND.replace("1.5", "x"), (), "line 4: 'x'"),
        (AIRLAND, ("--runways", 6), "from 1 to 5"),
        (AIRLAND, ("--airspace", "wsss-20"), "without --airspace"),
        (AIRLAND, ("--rules", "cta"), "ignore its costs"),
        (AIRLAND, ("--window", 2, "--step", 3), "cannot freeze 3"),
        (CHENGDU, (), "needs an airspace"),
        (CHENGDU.replace("departure", "depart"), ("--airspace", "zutf-north"), "line 4: operation"),
        (CHENGDU, ("--airspace", "zutf-north", "--speed-factor", 10), "such as 0.1"),
        (
            CHENGDU,
            ("--airspace", "zutf-north", "--rules", "icao", "--speed-factor", 0.1),
            "no continuous speeds",
        ),
        (
            "flight,entry,time\nA,IKIMA,0\n",
            ("--airspace", "wsss-20", "--rules", "mtma"),
            "has to speed up at IBULA",
        ),
        (
            "flight,entry,time,runway\nA,PIBAP,0,20R\nB,PIBAP,0,20C\n",
            ("--airspace", "wsss-20", "--rules", "cta"),
            "part at NYLON",
        ),
    ],
)
def test_bad_input_is_refused_with_the_reason(refused, text, options, words):
    assert words in refused(text, *options)


def test_a_damaged_airland_file_is_read_or_refused(tmp_path):
    draw, refusals = random.Random(0), 0
    for _ in range(200):
        letters = list(AIRLAND)
        letters[draw.randrange(len(letters))] = draw.choice(["", " ", "\n", "-", "9", ",", "e", "nan", "\0"])
        (tmp_path / "a.txt").write_text("".join(letters))
        try:
            assert len(read_flights(tmp_path / "a.txt", runways=1).problem.flights) == 3
        except InputError as error:
            refusals += "a.txt" in str(error)
    assert 50 < refusals < 200


def test_changi_with_recat_and_departures(planned, tmp_path):
    (tmp_path / "mix.toml").write_text('base = "recat-eu"\nrunway_gap_s = 90\n')
    text = "flight,operation,entry,runway,time\nA,arrival,PIBAP,20R,0\nD,dep,,20R,900\nE,dep,,20R,900\n"
    _, rows = planned(text, "--airspace", "wsss-20", "--rules", tmp_path / "mix.toml")
    times = sorted(float(row["arrival"]) for row in rows if row["fix"] == "20R")
    assert times == pytest.approx([900, 990, 1080], abs=0.002)


@pytest.mark.parametrize(
    ("toml", "words"),
    [
        ("horizontal_nm = 3", "follow from its entry time"),
        ("spacing_nm = 3", "needs exact speeds"),
        ("never_faster = true", "free choice of speed"),
        ("gap_s = 0", "nothing else separates"),
        ('base = "cta"\nwake = "none"', "Name a wake scheme"),
        ('base = "tma"\nmin_hold_s = 30', "no effect"),
        ("late_s = 30", "mean nothing"),
        ("min_hold_s = 200", "shorter than min_hold_s"),
        ('base = "mtma_h"', "Did you mean mtma-h?"),
        ("gap = 60", "unknown key"),
        ("format = 2", "newer"),
    ],
)
def test_a_mix_that_makes_no_sense_is_refused(refused, tmp_path, toml, words):
    (tmp_path / "mix.toml").write_text(toml)
    assert words in refused(
        "flight,entry,time\nA,PIBAP,0\n", "--airspace", "wsss-20", "--rules", tmp_path / "mix.toml"
    )


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (CHENGDU, ("--airspace", "zutf-north", "--speed-factor", 0.2)),
        ("flight,entry,time\nA,MOPAR,0\nB,MOPAR,5\n", ("--airspace", "lfpg-26l")),
        (AIRLAND, ("--runways", 2)),
    ],
    ids=["chengdu", "cta", "airland"],
)
@pytest.mark.parametrize("command", ["schedule", "simulate"])
def test_every_rule_set_is_reported_and_flown(cli, tmp_path, text, options, command):
    (tmp_path / "f.txt").write_text(text)
    result = cli(command, tmp_path / "f.txt", *options, "--report", tmp_path / "r.html", "--json")
    assert result.status == 0, result.stderr
    assert result.json.get("separation_losses", 0) == 0
    assert '"visits"' in (tmp_path / "r.html").read_text()
