"""Whether a flight's end is a landing at this airport, and when. Height, speed and place must agree."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import airportsdata
import numpy as np

from tmaflow.airspace._airport import Airport
from tmaflow.pipelines._landmarks import NONE
from tmaflow.pipelines._motion import Motion
from tmaflow.pipelines._plane import Flags, Floats, project

APPROACH_RANGE_NM = 12.0
"""A track must end this near to be an arrival."""
_FIELD_RADIUS_NM = 4.0  # to the furthest touchdown zones of the largest airports
_LONGEST_EXTRAPOLATION_NM = 6.0
_GLIDE_FT_PER_NM = 318.0  # three degrees


@dataclass(frozen=True)
class Landings:
    """A value for each flight; NaN where it is not known."""

    here: Flags
    seconds: Floats
    extrapolated: Flags
    course: Floats


@dataclass(frozen=True)
class _Final:
    """The last fix in the air, the direction flown there, and the miles left to fly by its height."""

    east: Floats
    north: Floats
    course: Floats
    glide_nm: Floats

    def offsets(self, east: float, north: float) -> tuple[Floats, Floats]:
        """How far a place lies ahead, and to the side."""
        sine, cosine = np.sin(self.course), np.cos(self.course)
        east_by, north_by = east - self.east, north - self.north
        return east_by * sine + north_by * cosine, np.abs(east_by * cosine - north_by * sine)

    def miss_nm(self, east: float, north: float) -> Floats:
        """How far the glide ends from a place. Pressure altitude makes its length much less sure."""
        ahead, aside = self.offsets(east, north)
        return np.hypot(aside, 0.35 * (ahead - np.where(np.isnan(self.glide_nm), 2.0, self.glide_nm)))


@cache
def _neighbours(airport: Airport) -> list[tuple[float, float]]:
    others = [one for one in airportsdata.load("ICAO").values() if one["icao"] != airport.icao]
    east, north = project(airport, *np.array([(one["lat"], one["lon"]) for one in others]).T)
    near = np.hypot(east, north) < 2 * APPROACH_RANGE_NM
    return list(zip(east[near], north[near], strict=True))


def judge_landings(motion: Motion, marks: Mapping[str, Any], airport: Airport) -> Landings:
    air, ground, start, end = marks["air"], marks["ground"], marks["final_from"], marks["final_to"]
    course = np.arctan2(motion.east[end] - motion.east[start], motion.north[end] - motion.north[start])
    above_runway = motion.height[air] - np.nan_to_num(marks["floor"])
    final = _Final(
        motion.east[air], motion.north[air], course, np.maximum(above_runway, 0) / _GLIDE_FT_PER_NM
    )
    range_nm = np.hypot(final.east, final.north)
    ahead, aside = final.offsets(0.0, 0.0)

    on_ground = ground != NONE
    came_in = marks["farthest"] >= np.maximum(range_nm + 1, _FIELD_RADIUS_NM)
    descends = (range_nm <= _FIELD_RADIUS_NM) | ~(marks["highest"] < marks["lowest"] + 300)
    height_fits = ~(marks["lowest"] > 1200 + 450 * range_nm) & (
        (range_nm <= _FIELD_RADIUS_NM) | ~(motion.height[air] < 200 * (range_nm - _FIELD_RADIUS_NM))
    )
    speed_fits = ~(motion.speed[air] > 215 + 6 * range_nm)
    heads_here = (range_nm <= APPROACH_RANGE_NM) & (ahead > -2) & (aside < 3)
    approaches = descends & height_fits & speed_fits & heads_here & _aims_best_here(final, airport)
    is_here = np.where(on_ground, _is_on_this_field(motion, ground, airport), approaches)

    speed = np.where(motion.speed[air] >= 45, motion.speed[air], _speed_between(motion, start, end))
    remaining_nm = _remaining_nm(final, ahead, has_floor=~np.isnan(marks["floor"]))
    # Over a long way an aircraft slows to its landing speed.
    glide_s = 3600 * remaining_nm / np.where(remaining_nm > 2, (speed + np.minimum(speed, 140)) / 2, speed)
    until_ground = np.where(on_ground, motion.seconds[ground] - motion.seconds[air], np.inf)
    seen = until_ground <= 15
    climbs_away = ~on_ground & (motion.height[air] > marks["lowest"] + 300)
    on_final = seen | (approaches & (remaining_nm <= _LONGEST_EXTRAPOLATION_NM) & ~climbs_away)
    seconds = motion.seconds[air] + np.where(seen, until_ground, np.minimum(glide_s, until_ground))
    return Landings(
        here=is_here & came_in & (marks["hovers"] < 2),
        seconds=np.where(on_final, seconds, np.nan),
        extrapolated=on_final & (until_ground > 75),
        course=np.where(on_final | (approaches & (aside < 1.5)), np.degrees(course) % 360, np.nan),
    )


def _aims_best_here(final: _Final, airport: Airport) -> Flags:
    # A margin of a mile, as a large airport's runways lie that far from its reference point.
    best = np.ones(len(final.east), np.bool_)
    own = final.miss_nm(0.0, 0.0)
    for east, north in _neighbours(airport):
        best &= final.miss_nm(east, north) + 1 > own
    return best


def _is_on_this_field(motion: Motion, ground: Any, airport: Airport) -> Flags:
    east, north = motion.east[ground], motion.north[ground]
    own = np.hypot(east, north)
    here: Flags = own <= _FIELD_RADIUS_NM
    for other_east, other_north in _neighbours(airport):
        here &= np.hypot(east - other_east, north - other_north) + 1 > own
    return here


def _speed_between(motion: Motion, start: Any, end: Any) -> Floats:
    flown = np.hypot(motion.east[end] - motion.east[start], motion.north[end] - motion.north[start])
    speed: Floats = np.clip(
        3600 * flown / np.maximum(motion.seconds[end] - motion.seconds[start], 1), 50, 250
    )
    return speed


def _remaining_nm(final: _Final, ahead: Floats, *, has_floor: Flags) -> Floats:
    """By the glide path, kept to where runways can be unless the altimeter's error is known."""
    glide = np.where(np.isnan(final.glide_nm), ahead - 0.8, final.glide_nm)
    trusted = has_floor & ~np.isnan(final.glide_nm)
    return np.maximum(np.where(trusted, glide, np.clip(glide, ahead - 2.3, ahead + 0.3)), 0)
