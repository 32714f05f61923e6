"""Whatever is done to a file, reading it gives a result or an InputError that names it."""

import random
import re

import pytest

from tmaflow.errors import InputError
from tmaflow.optimization.checker.flights import check
from tmaflow.optimization.io.flight_files import read_flights
from tmaflow.optimization.io.schedule_files import read_schedule

FILES = {
    "flights.csv": """flight,entry,time,wake,typecode,runway,cost_weight,delay_cap_s,pinned_time,max_delay_s
a,N,2024-03-13T08:00:00Z,H,,L,2,600,,30
b,N,13/03/2024 08:02,,B752,,,,2024-03-13T08:20Z,
""",
    "capacity.csv": """runway,from,to,rate_per_hour,gap_factor,timezone
L,08:00,08:10,0,,Europe/London
R,2024-03-13T08:00Z,2024-03-13T09:00Z,30,1.1,
""",
    "rules.toml": """base = "icao"
objective = "fuel"
max_shift = 2
approach_speed_kt = 150
stacks = true
[wake_gaps_s]
H = { M = 110, H = 90 }
""",
    "airspace.toml": """legs = [{ from = "N", to = "L", length_nm = 9, speeds_kt = [180] },
{ from = "N", to = "R", speeds_kt = [180, 160], slack_s = 5 }]
parallels = [{ runways = ["L", "R"], spacing_m = 230, diagonal_nm = 1 }]
runways = { L = {}, R = { latitude = 1.0, longitude = 2.0 } }
fixes = { N = { latitude = 1.1, longitude = 2.0, hold = { max_s = 900 } } }
""",
    "plan.csv": """flight,fix,arrival,hold,speed_kt
a,N,2024-03-13T08:00:00Z,420,180
a,L,2024-03-13T08:10:00Z,0,
""",
}
ODD = [
    *("0", "-1", "1e308", "1e-320", "nan", "inf", "9" * 23, "true", '"none"', "[]", "{}", "[1]", '"L"', "L"),
    *("", '"', '""', "\n", "\0", "é", "٣", "../x", "Europe", "24:00", "47:59", "0944", "45364.3333"),
    *("0001-01-01T00:00+23:00", "9999-12-31T23:59Z"),
]


def damaged(text, draw):
    parts = re.split(r"([,\n={}\[\]] ?)", text)
    for _ in range(draw.choice((1, 1, 2, 5))):
        index = draw.randrange(len(parts))
        cut = parts[index][: draw.randint(0, 12)]
        parts[index] = draw.choice((*draw.sample(ODD, 4), cut, draw.choice(parts)))
    return "".join(parts)


def read_and_check(folder):
    flights, airspace, rules, capacity, plan = (
        folder / name for name in ("flights.csv", "airspace.toml", "rules.toml", "capacity.csv", "plan.csv")
    )
    listed = read_flights(flights, airspace, rules, capacity=capacity)
    return check(listed.problem, read_schedule(plan, listed))


@pytest.mark.parametrize("name", FILES)
def test_a_damaged_file_gives_a_result_or_an_input_error(tmp_path, name):
    for other, text in FILES.items():
        (tmp_path / other).write_text(text)
    assert [violation.rule for violation in read_and_check(tmp_path)] == ["missing-flight"]
    refusals = []
    for seed in range(100):
        (tmp_path / name).write_text(damaged(FILES[name], random.Random(seed)), encoding="utf-8")
        try:
            read_and_check(tmp_path)
        except InputError as error:
            refusals.append(str(error))
    assert 20 < len(refusals) < 100
    assert [message for message in refusals if not message.startswith(str(tmp_path))] == []
