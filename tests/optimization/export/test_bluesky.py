import random
import re
from dataclasses import replace
from importlib.util import find_spec
from itertools import pairwise

import pytest

from tmaflow import (
    Airspace,
    Fix,
    Flight,
    FlightList,
    InputError,
    Leg,
    Problem,
    Runway,
    Schedule,
    TimeForm,
    Visit,
    write_bluesky,
)
from tmaflow.airspace.atmosphere import true_airspeed_kt
from tmaflow.airspace.geodesy import distance_nm

COMMANDS = {"PAN", "DEFWPT", "LINE", "CRE", "ADDWPT", "RTA", "AT", "LNAV", "VNAV"}
AWKWARD = [
    "QUIT", "FLYOVER", "ALL", "*", "#", "37", "A;RESET", "x\n00:00:01.00>QUIT", "x\r00:00:01.00>QUIT",
    "a b,c", "ends in \\", "%0", "'q'", "Zürich1", "ZURICH1", "zurich1", "東京", "大阪", "TMA_HMR", "N52",
    "x\u2028y",
]  # fmt: skip


def seconds(clock):
    hours, minutes, rest = clock.split(":")
    return 3600 * int(hours) + 60 * int(minutes) + float(rest)


def commands(path, verb):
    """The time and the arguments of each."""
    found = re.findall(rf"^([\d:.]+)>{verb} (.*)$", path.read_text(), re.MULTILINE)
    return [(seconds(clock), arguments.split(",")) for clock, arguments in found]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "plan.scn"


def test_a_flight_is_created_timed_at_each_fix_and_removed(arlanda, visits, path):
    way = visits(arlanda, "XILAN", 36_000.25)
    assert write_bluesky(Schedule({"SAS12": way}), path, Problem([], arlanda)) == {"SAS12": "SAS12"}
    ((created, (_, _, *place, _, altitude, speed)),) = commands(path, "CRE")
    assert created == 0.25
    # Ten seconds out at 280 kt over the ground, and BlueSky's speeds are calibrated.
    assert distance_nm(*map(float, place), *arlanda.fix["XILAN"].position) == pytest.approx(0.778, abs=0.01)
    assert true_airspeed_kt(float(speed), float(altitude)) == pytest.approx(280, abs=0.1)
    times = {name: seconds(time) for _, (_, name, time) in commands(path, "RTA") if name.startswith("TMA_")}
    assert times == pytest.approx({f"TMA_{visit.fix}": visit.arrival - 35_990 for visit in way}, abs=0.006)
    added = [arguments for _, arguments in commands(path, "ADDWPT")]
    assert added[0] == ["SAS12", "FLYOVER"]
    assert all(len(arguments) == 3 for arguments in added if arguments[1].startswith("TMA_"))  # no speed
    assert commands(path, "AT") == [(0.25, ["SAS12", "TMA_19L", "DO", "DEL", "SAS12"])]


def test_no_name_becomes_a_command(visits, path):
    draw = random.Random(0)
    names = AWKWARD + [
        "".join(draw.choices("aB1 ,;>#\\\n\r\"'%/._é", k=draw.randint(1, 9))) for _ in range(60)
    ]
    names = list(dict.fromkeys(names))
    fixes = [Fix(name, 50 + place / 10, 5.0) for place, name in enumerate(AWKWARD[:14])]
    legs = tuple(Leg(a.name, b.name, 6, (200,)) for a, b in pairwise(fixes))
    airspace = Airspace(name=AWKWARD[7], fixes=tuple(fixes), legs=legs, runways=(Runway(fixes[-1].name),))
    plan = Schedule({name: visits(airspace, "QUIT", 90 * place) for place, name in enumerate(names)})
    listed = FlightList(Problem([], airspace), TimeForm(), typecodes=dict.fromkeys(names, "A320;QUIT"))
    callsigns = write_bluesky(plan, path, listed)
    assert len(set(callsigns.values())) == len(names)
    assert all(re.fullmatch(r"F_\w*|[A-Z]+\d\w*", callsign) for callsign in callsigns.values())
    assert len({arguments[0] for _, arguments in commands(path, "DEFWPT")}) == len(fixes)
    lines = [line for line in path.read_text("ascii").splitlines() if line and not line.startswith("#")]
    assert {re.fullmatch(r"[\d:.]+>([A-Z]+) [A-Z0-9_.,:-]+", line)[1] for line in lines} == COMMANDS
    assert len(commands(path, "CRE")) == len(names)


def test_an_unknown_type_gives_way_to_one_of_its_wake_category(arlanda, visits, path):
    wakes = {"A1": "M", "B1": "H", "C1": "F", "D1": "odd"}
    flights = [Flight(name, "HMR", 0, wake=wake) for name, wake in wakes.items()]
    listed = FlightList(
        Problem(flights, arlanda, "fixed-gap"), TimeForm(), typecodes={"A1": "b738", "B1": "ZZZZ"}
    )
    write_bluesky(Schedule(dict.fromkeys(wakes, visits(arlanda, "HMR", 0))), path, listed)
    assert [arguments[1] for _, arguments in commands(path, "CRE")] == ["B738", "B77W", "C550", "A320"]


def test_departures_are_left_out_with_a_warning(arlanda, visits, path, caplog):
    plan = Schedule({"A1": visits(arlanda, "HMR", 0), "D1": (Visit("19L", 50),)})
    assert list(write_bluesky(plan, path, Problem([], arlanda))) == ["A1"]
    assert "leaves out 1 flight" in caplog.text


@pytest.mark.parametrize(
    ("way", "message"),
    [
        ((Visit("19L", 0),), "no flight has a leg"),
        (
            (Visit("FINAL", 0), Visit("19L", 0)),
            "flight A1: no aircraft flies the 9.0 NM from FINAL to 19L in 0 s",
        ),
        ((Visit("FINAL", 0), Visit("19L", 9000)), "no aircraft flies"),
        ((Visit("FINAL", 0, -5), Visit("19L", 200)), "hold at FINAL is below zero"),
        ((Visit("FINAL", float("nan")), Visit("19L", 200)), "not a number"),
        ((Visit("FINLA", 0), Visit("19L", 200)), "Did you mean FINAL"),
    ],
)
def test_a_plan_that_cannot_be_flown_leaves_the_old_file(arlanda, path, way, message):
    path.write_text("old")
    with pytest.raises(InputError, match=message):
        write_bluesky(Schedule({"A1": way}), path, Problem([], arlanda))
    assert path.read_text() == "old"


def test_a_fix_without_a_position_is_named(arlanda, visits, path):
    unplaced = replace(arlanda, fixes=tuple(Fix("JOIN") if f.name == "JOIN" else f for f in arlanda.fixes))
    with pytest.raises(InputError, match=r"essa-19l: .* none for JOIN\. Give each fix"):
        write_bluesky(Schedule({"A1": visits(arlanda, "HMR", 0)}), path, Problem([], unplaced))


@pytest.mark.skipif(not find_spec("bluesky"), reason="needs BlueSky: pip install 'tmaflow[bluesky]'")
@pytest.mark.filterwarnings("ignore")
def test_bluesky_flies_every_kind_of_hold_and_name_on_time(arlanda, visits, path, tmp_path):
    from benchmarks.bluesky_flying import fly, start

    holds = [("HMR", {}), ("HMR", {"HMR": 20}), ("XILAN", {"XILAN": 100}), ("ELTOK", {"ELTOK": 300})]
    holds += [("XILAN", {"XILAN": 880}), ("ELTOK", {"W_BASE": 180})]
    ways = (visits(arlanda, entry, 10, **held) for entry, held in holds * 4)
    plan = Schedule(dict(zip(AWKWARD, ways, strict=False)))
    callsigns = write_bluesky(plan, path, Problem([], arlanda))
    bluesky = start(tmp_path)
    flown = fly(bluesky, path, 2000, 1.0)
    assert (flown.complaints, flown.still_flying, set(flown.types.values())) == ([], [], {"A320"})
    for name, way in plan.visits.items():
        track, route = flown.tracks[callsigns[name]], flown.routes[callsigns[name]]
        for visit in way:
            passed = track[track.waypoint == route.index(f"TMA_{visit.fix}")][-1]
            assert passed.time == pytest.approx(visit.arrival, abs=6), (name, visit)
            assert distance_nm(passed.latitude, passed.longitude, *arlanda.fix[visit.fix].position) < 0.3
        assert track.calibrated_kt.min() > 125  # the time was lost on a longer path

    path.write_text("00:00:00.00>RTA NOBODY1,TMA_HMR,00:01:00\n00:00:00.00>NO_SUCH_COMMAND\n")
    assert len(fly(bluesky, path, 5, 1.0).complaints) == 2
