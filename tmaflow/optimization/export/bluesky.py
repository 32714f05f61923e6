"""A plan as a scenario for BlueSky, the open air traffic simulator of Hoekstra and Ellerbroek (2016)."""

import json
import logging
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import count
from pathlib import Path
from unicodedata import normalize

from tmaflow.airspace.atmosphere import calibrated_airspeed_kt
from tmaflow.airspace.network import Airspace
from tmaflow.airspace.wake import WAKE_SCHEMES
from tmaflow.errors import InputError
from tmaflow.files import StrPath, replacing
from tmaflow.optimization.export.mappable import require_mappable
from tmaflow.optimization.export.waypoints import Way, Waypoint, ways
from tmaflow.optimization.io.clock import TimeForm
from tmaflow.optimization.io.flight_files import FlightList
from tmaflow.optimization.openap_types import STAND_INS, openap_types
from tmaflow.optimization.problem import Problem
from tmaflow.optimization.schedule import Schedule
from tmaflow.plural import count as counted

# Letters and then a digit: no command or keyword of BlueSky's looks like this.
_CALLSIGN = re.compile(r"[A-Z]+[0-9][A-Z0-9]*")
_LONGEST_NAME = 20

_log = logging.getLogger("tmaflow")


def write_bluesky(schedule: Schedule, path: StrPath, flights: FlightList | Problem) -> dict[str, str]:
    """Write a plan as a scenario that the BlueSky simulator flies. This does not need BlueSky.

    Each flight appears 10 s before its entry, flies over its fixes with a required time at each, and is
    removed at the threshold. The scenario's clock starts at the whole second in which the first appears.
    Altitudes and the shapes of holds are added, since a plan has none. Flights with no route, such as
    departures, are left out with a warning.

    Args:
        schedule: The plan. It is written as it is, without a check against the rules.
        path: The file to write. BlueSky opens only names that end in `.scn`.
        flights: What the plan is for. A flight list also gives the aircraft types.

    Returns:
        Each flight's callsign in the scenario. It differs where BlueSky could misread the flight's name.

    Raises:
        InputError: If a fix has no position, no flight has a route, or a leg's time is out of all reason.
    """
    require_scenario_name(Path(path))
    listed = flights if isinstance(flights, FlightList) else FlightList(flights, TimeForm())
    airspace = listed.problem.airspace
    require_mappable(schedule, airspace)
    routed = ways(schedule, airspace)
    if not routed:
        raise InputError(f"{path}: no flight has a leg to fly. Give a plan with arrivals on routes.")
    if left_out := len(schedule.visits) - len(routed):
        _log.warning("%s leaves out %s with no route, such as departures.", path, counted(left_out, "flight"))
    start = math.floor(min(way.time for way in routed.values()))
    callsigns = _renamed(routed, lambda word: word if _CALLSIGN.fullmatch(word) else f"F_{word}")
    # BlueSky prefers a fix of its own to ours of the same name.
    fixes = _renamed(airspace.fix, lambda word: f"TMA_{word}")
    lines = [
        f"# A plan on {_quoted(airspace.name)}, written by tmaflow. Not for navigation.",
        f"# Open it with IC. Its time 00:00:00 is the plan's {listed.time_form.write(start)}.",
        *(f"{_clock(0)}>{command}" for command in _map_commands(airspace, fixes)),
    ]
    for name, way in routed.items():
        commands = _flight_commands(callsigns[name], _type_of(name, listed), way, fixes, start)
        lines += ["", f"# Flight {_quoted(name)}"]
        lines += (f"{_clock(way.time - start)}>{command}" for command in commands)
    with replacing(Path(path)) as scratch:
        scratch.write_text("\n".join(lines) + "\n", "ascii")
    return callsigns


def require_scenario_name(path: Path) -> None:
    if path.suffix != ".scn":
        raise InputError(f"{path}: BlueSky opens only files that end in .scn. End the name so.")


def _map_commands(airspace: Airspace, fixes: Mapping[str, str]) -> Iterator[str]:
    yield f"PAN {_place(airspace.fix[airspace.runway_names[0]].position)}"
    for fix in airspace.fixes:
        yield f"DEFWPT {fixes[fix.name]},{_place(fix.position)},FIX"
    for number, leg in enumerate(airspace.legs, start=1):
        ends = (_place(airspace.fix[name].position) for name in (leg.start, leg.end))
        yield f"LINE LEG_{number},{','.join(ends)}"


def _flight_commands(
    callsign: str, typecode: str, way: Way, fixes: Mapping[str, str], start: float
) -> Iterator[str]:
    state = f"{way.course_deg:.1f},{way.start.altitude_ft:.0f},{_speed(way.speed_kt, way.start)}"
    yield f"CRE {callsign},{typecode},{_place(way.start.position)},{state}"
    # A fly-by turn would cut the corner, and so miss the fix's time.
    yield f"ADDWPT {callsign},FLYOVER"
    unnamed, passed = count(1), set()
    for waypoint in way.waypoints:
        if waypoint.fix is None or waypoint.fix in passed:
            # BlueSky names such a point after the aircraft.
            name, place = f"{callsign}{next(unnamed):03}", _place(waypoint.position)
        else:
            name = place = fixes[waypoint.fix]
            passed.add(waypoint.fix)
        # A speed switches the required time off, so only a racetrack has one.
        speed = f",{_speed(waypoint.speed_kt, waypoint)}" if waypoint.speed_kt else ""
        yield f"ADDWPT {callsign},{place},{waypoint.altitude_ft:.0f}{speed}"
        if waypoint.time is not None:
            yield f"RTA {callsign},{name},{_clock(waypoint.time - start)}"
    # Nothing lands by itself.
    yield f"AT {callsign},{name},DO,DEL,{callsign}"
    yield f"LNAV {callsign},ON"
    yield f"VNAV {callsign},ON"


def _type_of(name: str, listed: FlightList) -> str:
    """BlueSky would fly a type that OpenAP lacks as a B744."""
    typecode, flight = listed.typecodes.get(name, "").strip().lower(), listed.problem.flight.get(name)
    if typecode in openap_types("aircraft"):
        return typecode.upper()
    try:
        return STAND_INS[WAKE_SCHEMES["icao"].category(flight.wake if flight else None)].upper()
    except InputError:  # rules without wake gaps allow any word
        return STAND_INS["M"].upper()


def _renamed(names: Iterable[str], marked: Callable[[str], str]) -> dict[str, str]:
    """Distinct names of capitals, digits and underscores. Spaces, commas and much else are syntax."""
    renamed: dict[str, str] = {}
    taken = set()
    for name in names:
        letters = normalize("NFKD", name).encode("ascii", "ignore").decode().upper()
        word = marked("_".join(re.findall("[A-Z0-9]+", letters))[:_LONGEST_NAME])
        spellings = (word if number == 1 else f"{word}_{number}" for number in count(1))
        renamed[name] = next(spelling for spelling in spellings if spelling not in taken)
        taken.add(renamed[name])
    return renamed


def _quoted(text: str) -> str:
    """On one line, and in ASCII, for a comment."""
    return json.dumps(text)


def _speed(true_kt: float, at: Waypoint) -> str:
    return f"{calibrated_airspeed_kt(true_kt, at.altitude_ft):.1f}"


def _place(position: tuple[float, float]) -> str:
    return f"{position[0]:.6f},{position[1]:.6f}"


def _clock(seconds: float) -> str:
    minutes, hundredths = divmod(round(100 * seconds), 6000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{hundredths / 100:05.2f}"
