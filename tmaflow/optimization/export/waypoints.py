"""A plan as waypoints that an autopilot can follow. A plan has no altitudes and no turns: they are ours."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from tmaflow.airspace.airport import find_airport
from tmaflow.airspace.atmosphere import true_airspeed_kt
from tmaflow.airspace.geodesy import destination, offsets_nm
from tmaflow.airspace.network import Airspace
from tmaflow.errors import InputError
from tmaflow.optimization.export.manoeuvres import circle_s, dog_leg, racetrack
from tmaflow.optimization.schedule import Schedule, Visit

_SPEEDS_KT = (40, 700)
_LEAD_IN_S = 10.0
_LEAST_STRETCH = 1.05  # less is left to the speed
_DESCENT_FT_NM = 300.0
_THRESHOLD_FT = 50.0
_SHORT_FINAL_NM = 3.0
_LOWEST_LEVEL_FT = 4000.0
_CLEAN_SPEED_KT = 220.0
_LEVELS_FT = np.arange(0, 36_001, 1000)
_STACK_STEP_FT = 1000.0


class Waypoint(NamedTuple):
    """`fix` is None for a point that we add. Only a racetrack's points have a `speed_kt`, and no `time`."""

    fix: str | None
    position: tuple[float, float]
    altitude_ft: float
    time: float | None = None
    speed_kt: float | None = None


class Way(NamedTuple):
    """The aircraft appears at `start` in level flight. Speeds are true airspeeds, as there is no wind."""

    start: Waypoint
    time: float
    course_deg: float
    speed_kt: float
    waypoints: list[Waypoint]


@dataclass(frozen=True)
class _Hop:
    """From one visit to the next. `end` is north + i east of the first, in NM."""

    visit: Visit
    until: float
    end: complex
    length_nm: float

    @property
    def speed_kt(self) -> float:
        return 3600 * self.length_nm / (self.until - self.visit.departure)

    @property
    def circles(self) -> bool:
        return self.visit.hold >= circle_s(self.speed_kt)


def ways(schedule: Schedule, airspace: Airspace) -> dict[str, Way]:
    """Of the flights that have a leg to fly, in order of entry."""
    routed = sorted(
        (item for item in schedule.visits.items() if len(item[1]) > 1), key=lambda item: item[1][0].arrival
    )
    hops = {name: [_hop(name, *ends, airspace) for ends in pairwise(visits)] for name, visits in routed}
    ground_ft = find_airport(airspace.airport).elevation_ft if airspace.airport else 0.0
    altitudes = {name: _descent(way, ground_ft) for name, way in hops.items()}
    _stack(hops, altitudes)
    found = {}
    for name, visits in routed:
        last = visits[-1]
        threshold = Waypoint(last.fix, airspace.fix[last.fix].position, altitudes[name][-1], last.arrival)
        waypoints = list(_waypoints(hops[name], altitudes[name], airspace))
        found[name] = _led_in([*waypoints, *_short_final(waypoints[-1], threshold), threshold], hops[name][0])
    return found


def _led_in(waypoints: list[Waypoint], first: _Hop) -> Way:
    """A straight start. In a turn at its first waypoint, BlueSky takes the true airspeed as calibrated."""
    entry, course = waypoints[0], cmath.phase(first.end)
    back = -cmath.rect(first.speed_kt * _LEAD_IN_S / 3600, course)
    start, half = (
        Waypoint(None, _position(entry.position, at), entry.altitude_ft) for at in (back, back / 2)
    )
    time = first.visit.arrival - _LEAD_IN_S
    return Way(start, time, math.degrees(course) % 360, first.speed_kt, [half, *waypoints])


def _hop(name: str, visit: Visit, after: Visit, airspace: Airspace) -> _Hop:
    east, north = offsets_nm(*airspace.fix[visit.fix].position, *airspace.fix[after.fix].position)
    end, leg = complex(north, east), airspace.leg.get((visit.fix, after.fix))
    hop = _Hop(visit, after.arrival, end, max(abs(end), leg.length_nm if leg else 0.0))
    if visit.hold < 0:
        raise InputError(f"flight {name}: its hold at {visit.fix} is below zero. Give zero or more seconds.")
    seconds = after.arrival - visit.departure
    if seconds <= 0 or not _SPEEDS_KT[0] <= hop.speed_kt <= _SPEEDS_KT[1]:
        raise InputError(
            f"flight {name}: no aircraft flies the {hop.length_nm:.1f} NM from {visit.fix} to {after.fix} in "
            f"{seconds:.0f} s. Mend its times, or the positions of these fixes."
        )
    return hop


def _descent(hops: Sequence[_Hop], ground_ft: float) -> list[float]:
    """The altitude at each fix: on a steady slope, but no higher than its leg can be flown without flaps."""
    clean_kt = true_airspeed_kt(_CLEAN_SPEED_KT, _LEVELS_FT)
    altitudes = [ground_ft + _THRESHOLD_FT]
    for hop in reversed(hops):
        highest_ft = max([ground_ft + _LOWEST_LEVEL_FT, *_LEVELS_FT[clean_kt <= hop.speed_kt].tolist()])
        altitudes.append(max(altitudes[-1], min(altitudes[-1] + _DESCENT_FT_NM * abs(hop.end), highest_ft)))
    return altitudes[::-1]


def _stack(hops: Mapping[str, Sequence[_Hop]], altitudes: Mapping[str, list[float]]) -> None:
    """Raise each flight that circles to the lowest free level over those that pass the fix."""
    holders = defaultdict(list)
    lowest: dict[str, float] = defaultdict(float)
    for name, way in hops.items():
        for place, hop in enumerate(way):
            lowest[hop.visit.fix] = max(lowest[hop.visit.fix], altitudes[name][place] + _STACK_STEP_FT)
            if hop.circles:
                holders[hop.visit.fix].append((hop.visit.arrival, hop.visit.departure, name, place))
    for fix, holds in holders.items():
        free_from: dict[int, float] = {}
        for arrival, departure, name, place in sorted(holds):
            level = next(level for level in count() if free_from.get(level, -math.inf) <= arrival)
            free_from[level] = departure
            held_ft = lowest[fix] + level * _STACK_STEP_FT
            altitudes[name][: place + 1] = [max(feet, held_ft) for feet in altitudes[name][: place + 1]]


def _waypoints(hops: Sequence[_Hop], altitudes: Sequence[float], airspace: Airspace) -> Iterator[Waypoint]:
    """All but the last fix. A hold too short for a circle is flown as a dog-leg on the leg that follows."""
    course = cmath.phase(hops[0].end)
    for place, hop in enumerate(hops):
        visit, feet, speed_kt = hop.visit, altitudes[place], hop.speed_kt
        origin = airspace.fix[visit.fix].position
        yield Waypoint(visit.fix, origin, feet, visit.arrival)
        left = visit.arrival
        if hop.circles:
            left = visit.departure
            # Times within a turn would set off a spiral: late, so faster, so wider, so later.
            for point in racetrack(course, speed_kt, visit.hold)[:-1]:
                yield Waypoint(None, _position(origin, point), feet, speed_kt=speed_kt)
            yield Waypoint(None, origin, feet, left)
        length_nm, last_turn = speed_kt * (hop.until - left) / 3600, 0j
        onward = cmath.phase(hops[place + 1].end) if place + 1 < len(hops) else None
        if length_nm > _LEAST_STRETCH * abs(hop.end) and (
            corner := dog_leg(course, hop.end, length_nm, speed_kt, onward)
        ):
            last_turn, share = corner
            between_ft = feet + share * (altitudes[place + 1] - feet)
            yield Waypoint(None, _position(origin, last_turn), between_ft, left + share * (hop.until - left))
        course = cmath.phase(hop.end - last_turn)


def _short_final(before: Waypoint, threshold: Waypoint) -> Iterator[Waypoint]:
    """A point on the slope. Without it, an aircraft that slows down on a long final ends up far too low."""
    east, north = offsets_nm(*threshold.position, *before.position)
    back = complex(north, east)
    if abs(back) > 2 * _SHORT_FINAL_NM and before.time is not None and threshold.time is not None:
        share = _SHORT_FINAL_NM / abs(back)
        feet = threshold.altitude_ft + _DESCENT_FT_NM * _SHORT_FINAL_NM
        time = threshold.time + share * (before.time - threshold.time)
        yield Waypoint(None, _position(threshold.position, share * back), min(feet, before.altitude_ft), time)


def _position(origin: tuple[float, float], point: complex) -> tuple[float, float]:
    latitude, longitude = destination(*origin, math.degrees(cmath.phase(point)), abs(point))
    return float(latitude), float(longitude)
