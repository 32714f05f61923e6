import csv
import random

import pytest

from tmaflow.optimization.io.clock import TimeForm

PAIR = "flight,entry,time\na,PIBAP,{}\nb,PIBAP,{}\n"


@pytest.fixture
def files(tmp_path, cli):
    class Files:
        flights, out = tmp_path / "flights.csv", tmp_path / "out.csv"

        def schedule(self, content, *options):
            self.flights.write_bytes(content if isinstance(content, bytes) else content.encode())
            return cli("schedule", self.flights, "--airspace", "wsss-20", "--out", self.out, *options)

        def check(self, *options):
            return cli("check", self.out, "--flights", self.flights, "--airspace", "wsss-20", *options)

        def rows(self):
            return list(csv.DictReader(self.out.read_text().splitlines()))

    return Files()


@pytest.mark.parametrize(
    ("times", "landing"),
    [
        (("0", "20"), "987.197"),
        (("10:00", "10:00:20"), "10:16:27.197"),
        (("11:59:50 PM", "12:00:10 AM"), "00:16:17.197"),
        (("2024-03-01T23:59:50Z", "2024-03-02 01:00:10+01:00"), "2024-03-02T00:16:17.197Z"),
        (("1700000000", "1700000020"), "1700000987.197"),
    ],
)
def test_a_schedule_keeps_the_inputs_form_of_time_and_passes_check(files, times, landing):
    outcome = files.schedule(PAIR.format(*times), "--json")
    assert (outcome.status, outcome.json["status"]) == (0, "optimal")
    assert files.rows()[-1]["arrival"] == landing
    assert files.check("--json").json["violations"] == []


def test_times_are_written_to_the_nearest_millisecond():
    draw = random.Random(0)
    for seconds in (draw.uniform(0, 86_399) for _ in range(200)):
        hours, minutes, rest = TimeForm("clock").write(seconds).split(":")
        assert 3600 * int(hours) + 60 * int(minutes) + float(rest) == pytest.approx(seconds, abs=0.000501)


def test_a_file_as_a_spreadsheet_saves_it_gives_the_same_schedule(files):
    files.schedule(PAIR.format("0.5", "20.5"))
    clean = files.rows()
    saved = "Morning\r\n\r\nTime;Flight;Entry\r\n0,5;a; pibap\r\n;;\r\n20,5;b;Pibap\r\n"
    assert files.schedule(saved.encode("utf-16")).status == 0
    assert files.rows() == clean


def test_a_flight_named_like_a_formula_stays_text(files):
    files.schedule('flight,entry,time\n"=SUM(1,2)",PIBAP,0\n')
    assert files.rows()[0]["flight"] == "'=SUM(1,2)"
    assert files.check().status == 0


@pytest.mark.parametrize("flag", ["--report", "--mps"])
def test_the_flight_list_is_never_written_over(files, flag):
    result = files.schedule(PAIR.format(0, 20), flag, files.flights)
    assert result.status == 2
    assert files.flights.read_text() == PAIR.format(0, 20)


def test_check_names_the_flights_the_fix_and_the_rule(files):
    files.schedule(PAIR.format(0, 20))
    files.out.write_text(files.out.read_text().replace("b,PASPU,388.235", "b,PASPU,380"))
    outcome = files.check("--json")
    assert outcome.status == 1
    assert ("separation", "PASPU", ["a", "b"]) in [
        (v["rule"], v["fix"], v["flights"]) for v in outcome.json["violations"]
    ]


def test_an_infeasible_list_exits_1_with_a_remedy_that_works(files):
    outcome = files.schedule("flight,entry,time\na,REPOV,0\nb,REPOV,0\n")
    assert outcome.status == 1
    assert "at REMES: a, b" in outcome.stdout
    assert not files.out.exists()
    allowed = outcome.stdout.split()[-2]
    assert files.schedule(f"flight,entry,time,max_delay_s\na,REPOV,0,\nb,REPOV,0,{allowed}\n").status == 0


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (
            "flight,entry,time\na,PIBAB,0\n",
            "line 2: flight a: wsss-20 has no fix 'PIBAB'. Did you mean PIBAP?",
        ),
        ("flight,entry,time,runway\na,PIBAP,0,02L\n", "no runway '02L'"),
        ("flight,entry\na,PIBAP\n", "no column time"),
        ("flight,entry,time\n", "no flights"),
        ("flight,entry,time\n,PIBAP,0\n", "line 2: flight is empty"),
        ("flight,entry,time\na,PIBAP,0\na,PIBAP,90\n", "line 3: flight a is on line 2 too"),
        (PAIR.format(0, "soon"), "line 3: time 'soon' is not a number"),
        (PAIR.format(0, "nan"), "line 3"),
        (PAIR.format(0, ""), "line 3: time is empty"),
        (PAIR.format(0, "10:00"), "line 3: time is '10:00'"),
        (PAIR.format("10:00", "10:75"), "line 3: time '10:75' is not a time"),
        (PAIR.format("01/02/2024 10:00", 0), "day and month in doubt"),
    ],
)
def test_a_bad_flight_list_gets_one_message_and_status_2(files, content, words):
    outcome = files.schedule(content)
    assert outcome.status == 2
    assert outcome.stderr.count("\n") == 1
    assert "flights.csv" in outcome.stderr
    assert words in outcome.stderr
