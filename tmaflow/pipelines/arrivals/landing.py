"""Whether a flight's end is a landing at this airport, and when. Height, speed and place must agree.

Comparisons are written so that a missing value (NaN) never counts against a flight.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from tmaflow.airspace.airport import Airport, known_airports
from tmaflow.airspace.geodesy import offsets_nm, turn_deg
from tmaflow.airspace.runway_ends import runway_ends
from tmaflow.pipelines.arrivals.landmarks import Marks
from tmaflow.pipelines.arrivals.runways import NONE
from tmaflow.pipelines.cleaning.motion import Flags, Floats, Indices, Motion
from tmaflow.pipelines.schema import FIELD_RADIUS_NM, GLIDE_FT_PER_NM

APPROACH_RANGE_NM = 12.0
"""A track must end this near to be an arrival."""
_OWN_MARGIN_NM = 1.0  # over a neighbour, as runways lie that far from an airport's reference point
_LONGEST_EXTRAPOLATION_NM = 6.0


@dataclass(frozen=True)
class Landings:
    """A value for each flight; NaN where it is not known. `reasons` is empty for a landing here."""

    reasons: np.ndarray
    seconds: Floats
    extrapolated: Flags
    course: Floats


class _Final:
    """How each flight's time in the air ends."""

    def __init__(self, motion: Motion, marks: Marks) -> None:
        self.last, start, end = motion[marks.air], motion[marks.final_from], motion[marks.final_to]
        self.range_nm = np.hypot(self.last.east, self.last.north)
        self.course = np.arctan2(end.east - start.east, end.north - start.north)
        self.leg_nm = np.hypot(end.east - start.east, end.north - start.north)
        leg_s = np.maximum(end.seconds - start.seconds, 1)
        self.may_have_turned = leg_s > 110
        self.moves_kt = 3600 * self.leg_nm / leg_s
        # A reported speed counts only where positions close together do not contradict it.
        self.is_dense = leg_s < 60
        is_wild = self.is_dense & (
            (self.last.speed > 1.5 * self.moves_kt + 30) | (2 * self.last.speed < self.moves_kt)
        )
        self.last.speed[is_wild] = np.nan
        self.speed = np.where(self.last.speed >= 45, self.last.speed, np.clip(self.moves_kt, 50, 250))
        self.glide_nm = np.maximum(self.last.height - np.nan_to_num(marks.floor), 0) / GLIDE_FT_PER_NM
        self.ahead_nm, self.aside_nm = self._offsets(0.0, 0.0)

    def miss_nm(self, east: float, north: float) -> Floats:
        """How far the glide ends from a place. Pressure altitude makes its length much less sure."""
        ahead, aside = self._offsets(east, north)
        return np.hypot(aside, 0.35 * (ahead - np.where(np.isnan(self.glide_nm), 2.0, self.glide_nm)))

    def _offsets(self, east: float, north: float) -> tuple[Floats, Floats]:
        sine, cosine = np.sin(self.course), np.cos(self.course)
        east_by, north_by = east - self.last.east, north - self.last.north
        return east_by * sine + north_by * cosine, np.abs(east_by * cosine - north_by * sine)


def blank_assigned_levels(motion: Motion, bounds: Indices) -> None:
    """Radar feeds may end a track on the runway with the level last assigned, in place of the altitude."""
    ends = bounds[1:][np.diff(bounds) > 1] - 1
    last, before = motion[ends], motion[ends - 1]
    on_runway = (np.hypot(last.east, last.north) < 1.5) & (last.speed < 165)
    motion.height[ends[on_runway & (last.height > before.height) & (last.height > 2500)]] = np.nan


def judge_landings(motion: Motion, marks: Marks, airport: Airport) -> Landings:
    final, on_ground = _Final(motion, marks), marks.ground != NONE
    over_the_field = (marks.runway != NONE) & (final.range_nm < 2.5) & ~(marks.lowest > 500)
    doubts = _approach_doubts(final, marks) | {"elsewhere": ~(over_the_field | _heads_here(final, airport))}
    doubts["fast"] &= ~over_the_field
    # What hovers after flying faster than any helicopter was filled in by a resampler, and times nothing.
    hovers, has_wings = marks.hovers >= 2, marks.fastest > 210
    approaches = ~np.any([*doubts.values()], axis=0)
    reasons = {
        "still": marks.air == NONE,
        "outbound": ~(marks.farthest >= np.maximum(final.range_nm + 1, FIELD_RADIUS_NM)),
        "helicopter": hovers & ~has_wings,
        **{reason: holds & ~on_ground for reason, holds in doubts.items()},
        "elsewhere": np.where(
            on_ground, ~_is_on_this_field(motion[marks.ground], airport), doubts["elsewhere"]
        ),
    }

    remaining_nm = _remaining_nm(final, has_floor=~np.isnan(marks.floor))
    # Over a long way an aircraft slows to its landing speed.
    speed = np.where(remaining_nm > 2, (final.speed + np.minimum(final.speed, 140)) / 2, final.speed)
    until_ground = np.where(on_ground, motion.seconds[marks.ground] - final.last.seconds, np.inf)
    seen = until_ground <= 15
    climbs_away = ~on_ground & (final.last.height > marks.lowest + 300)
    timed = seen | (approaches & (remaining_nm <= _LONGEST_EXTRAPOLATION_NM) & ~climbs_away)
    timed &= ~hovers
    to_go = np.minimum(3600 * remaining_nm / speed, until_ground)
    unsure_course = final.may_have_turned & ((final.aside_nm > 0.7) | (final.leg_nm > 12))
    aligned = (timed | (approaches & (final.aside_nm < 1.5))) & ~unsure_course
    return Landings(
        reasons=np.select([*reasons.values()], [*reasons], ""),
        seconds=np.where(timed, final.last.seconds + to_go, np.nan),
        extrapolated=timed & (until_ground > 75),
        course=np.where(aligned, _runway_course(np.degrees(final.course) % 360, marks, airport), np.nan),
    )


def _runway_course(flown: Floats, marks: Marks, airport: Airport) -> Floats:
    """The course of the last miles, unless a curve or noise has put it off that of the runway."""
    published = np.array([*(end.course_deg for end in runway_ends(airport.icao)), np.nan])[marks.runway]
    best = np.where(np.isnan(published), marks.dense_course, published)
    leeway = np.where(np.isnan(marks.dense_course), 20, np.where(np.isnan(published), 5, 3))
    return np.where(np.abs(turn_deg(flown, best)) > leeway, best, flown)


def _approach_doubts(final: _Final, marks: Marks) -> dict[str, Flags]:
    beyond_field = final.range_nm - FIELD_RADIUS_NM
    level = (beyond_field > 0) & (marks.highest < marks.lowest + 300)
    # Without a last height, the lowest may be two minutes old.
    too_high = marks.lowest > np.where(np.isnan(final.last.height), 3000, 1200) + 450 * final.range_nm
    too_low = (beyond_field > 0) & (final.last.height < 200 * beyond_field)
    limit_kt = 215 + 6 * final.range_nm
    moves_too_fast = (final.moves_kt > 1.15 * limit_kt) & ~(final.last.speed <= limit_kt)
    too_fast = np.where(final.is_dense, moves_too_fast, final.last.speed > limit_kt)
    passes = final.range_nm > APPROACH_RANGE_NM
    return {"passes": passes, "high": too_high, "low": too_low, "level": level, "fast": too_fast}


@cache
def _neighbours(airport: Airport) -> list[tuple[float, float]]:
    others = [(one["lat"], one["lon"]) for code, one in known_airports().items() if code != airport.icao]
    east, north = offsets_nm(airport.latitude, airport.longitude, *np.array(others).T)
    near = np.hypot(east, north) < 2 * APPROACH_RANGE_NM
    return list(zip(east[near], north[near], strict=True))


def _heads_here(final: _Final, airport: Airport) -> Any:
    heads_here = (final.ahead_nm > -2) & ((final.aside_nm < 3) | final.may_have_turned)
    rival = np.minimum(final.miss_nm(0.0, 0.0) - _OWN_MARGIN_NM, 2.0)
    for east, north in _neighbours(airport):
        heads_here &= final.miss_nm(east, north) > rival
    return heads_here


def _is_on_this_field(ground: Motion, airport: Airport) -> Any:
    own = np.hypot(ground.east, ground.north)
    here = own <= FIELD_RADIUS_NM
    for east, north in _neighbours(airport):
        here &= np.hypot(ground.east - east, ground.north - north) > own - _OWN_MARGIN_NM
    return here


def _remaining_nm(final: _Final, *, has_floor: Flags) -> Floats:
    """By the glide path, kept to where runways can be unless the altimeter's error is known."""
    ahead = np.where(final.may_have_turned & (final.aside_nm > 2), final.range_nm, final.ahead_nm)
    glide = np.where(np.isnan(final.glide_nm), ahead - 0.8, final.glide_nm)
    trusted = has_floor & ~np.isnan(final.glide_nm)
    return np.maximum(np.where(trusted, glide, np.clip(glide, ahead - 2.3, ahead + 0.3)), 0)
