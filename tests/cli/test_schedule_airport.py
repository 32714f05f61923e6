"""`schedule` and `check` under an airport's rules, on synthetic lists."""

import csv
import re
from pathlib import Path

import pytest

SFO = "flight,entry,time,typecode\nA,FLOWZ,08:00,A388\nB,FLOWZ,08:00:05,C172\nC,HEMAN,08:08:40,B752\n"
CRUSH = "flight;entry;time;max_delay_s\n" + "".join(f"={n};PIBAP;{n},5;10 s\n" for n in range(4))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sfo.csv").write_text(SFO)
    Path("crush.csv").write_text(CRUSH)
    Path("works.csv").write_text("runway,from,to,rate_per_hour\n28R,08:00,09:00,0\n28L,08:00,09:00,12\n")


def rows(name):
    return list(csv.DictReader(Path(name).read_text().splitlines()))


@pytest.mark.parametrize(
    ("flags", "rules"),
    [
        (("--capacity", "works.csv"), {"closure", "rate"}),
        (("--airspace", "ksfo-west-close"), {"parallel"}),
        (("--max-shift", 0), {"max-shift"}),
        (("--set", "runway-gap-s=400"), {"separation"}),
    ],
)
def test_a_flag_binds_schedule_and_check_alike(cli, flags, rules):
    free = ("--airspace", "ksfo-west", "--set", "max_delay_s=900")
    plain = cli("schedule", "sfo.csv", *free, "--out", "free.csv", "--json").json
    found = cli("check", "free.csv", "--flights", "sfo.csv", *free, *flags, "--json").json["violations"]
    assert set() < {violation["rule"] for violation in found} <= rules
    bound = cli("schedule", "sfo.csv", *free, *flags, "--out", "bound.csv", "--json").json
    assert bound["mean_delay_s"] == pytest.approx(bound["delay_bound_s"], abs=0.02)
    assert bound["mean_delay_s"] - plain["mean_delay_s"] == pytest.approx(
        bound["objective"] - plain["objective"], abs=1e-3
    )
    checked = cli("check", "bound.csv", "--flights", "sfo.csv", *free, *flags, "--json").json
    assert (checked["violations"], checked["mean_delay_s"]) == (
        [],
        pytest.approx(bound["mean_delay_s"], abs=1e-3),
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--set", "gap=3"), "Did you mean gap_s?"),
        (("--set", "gap_s"), "Write KEY=VALUE"),
        (("--set", "gap_s=wide"), "gap_s is 'wide'"),
        (("--set", "radar_minimum_nm=5"), "radar_minimum_nm has no effect"),
        (("--max-shift", 1, "--set", "max_shift=2"), "given twice"),
        (("--capacity", "works.csv", "--out", "works.csv"), "is an input too"),
    ],
)
def test_a_bad_flag_is_refused(cli, flags, message):
    outcome = cli("schedule", "sfo.csv", "--airspace", "ksfo-west", *flags)
    assert (outcome.status, message in outcome.stderr) == (2, True)


def test_warnings_are_printed_and_in_the_json(cli):
    outcome = cli("schedule", "sfo.csv", "--airspace", "ksfo-west", "--rules", "fixed-gap", "--json")
    (warning,) = outcome.json["warnings"]
    assert "ignore the column typecode" in warning
    assert outcome.stderr == f"Warning: {warning}\n"


@pytest.mark.parametrize("flags", [(), ("--delay-cap", 30)])
def test_overload_gets_a_marked_schedule_and_a_list_with_the_printed_remedy(cli, flags):
    setting = ("--airspace", "wsss-20", *flags)
    outcome = cli("schedule", "crush.csv", *setting, "--out", "plan.csv", "--report", "plan.html")
    assert (outcome.status, Path("plan.csv").exists()) == (1, False)
    assert "NOT VALID AS GIVEN" in outcome.stdout
    assert "Not valid without the remedy" in Path("plan.html").read_text()
    mended = {row["flight"].lstrip("'"): row for row in rows("plan-remedy-flights.csv")}
    printed = re.findall(r"list's (\w+) column:\n((?:  .*\n)+)", outcome.stdout)
    assert len(printed) == 1 + bool(flags)
    for column, lines in printed:
        for name, seconds, _ in map(str.split, lines.splitlines()):
            assert float(mended[name][column]) == float(seconds)
    assert max(float(row["extra_entry_delay_s"]) for row in rows("plan-remedy.csv")) > 0
    assert cli("check", "plan-remedy.csv", "--flights", "crush.csv", *setting).status == 1
    assert cli("check", "plan-remedy.csv", "--flights", "plan-remedy-flights.csv", *setting).status == 0
    assert cli("schedule", "plan-remedy-flights.csv", *setting).status == 0
