"""The runway that a flight landed on, from its last miles and the runways' published positions."""

import math
from functools import cache
from typing import Any

import numpy as np

from tmaflow.airspace.airport import Airport
from tmaflow.airspace.geodesy import offsets_nm
from tmaflow.airspace.runway_ends import runway_ends
from tmaflow.pipelines.cleaning.motion import Floats, Motion, Point, miles
from tmaflow.pipelines.walks import walk_step

NONE = -1

Runways = Any
"""A record for each runway end: its threshold in miles east and north, its direction, length and number."""

_RUNWAY = np.dtype([(name, np.float64) for name in ("east", "north", "sine", "cosine", "length", "number")])
_ALIGNED = math.cos(math.radians(22))
_PARALLEL = math.cos(math.radians(8))
_MAJORITY = 0.75


@cache
def runways_of(airport: Airport) -> Runways:
    """In the order of `runway_ends`."""
    rows = []
    for end in runway_ends(airport.icao):
        course = math.radians(end.course_deg)
        place = offsets_nm(airport.latitude, airport.longitude, end.latitude, end.longitude)
        rows.append((*place, math.sin(course), math.cos(course), end.length_nm, int(end.name[:2])))
    return np.array(rows, _RUNWAY)


@walk_step
def _offsets(fix: Point, runway: Any) -> tuple[float, float]:
    """Miles past the threshold, and to either side of the centre line."""
    east, north = fix.east - runway.east, fix.north - runway.north
    return east * runway.sine + north * runway.cosine, math.fabs(east * runway.cosine - north * runway.sine)


@walk_step
def off_field_nm(fix: Point, runways: Runways, final_nm: float) -> float:
    """How far a fix is from the airport's middle, and from its runways with that much of their finals."""
    least = math.hypot(fix.east, fix.north) - 1.2
    for index in range(len(runways)):
        runway = runways[index]
        along, aside = _offsets(fix, runway)
        least = min(least, math.hypot(max(-final_nm - along, along - runway.length, 0.0), aside))
    return least


@walk_step
def mark_runway(motion: Motion, start: int, stop: int, runways: Runways, votes: Floats, mark: Any) -> None:
    """The direction is that of the last stretch flown towards a runway; the fixes then vote on parallels."""
    last: int = mark.air
    while (
        mark.ground != NONE and last + 1 < stop and motion[last + 1].seconds - motion[mark.air].seconds <= 15
    ):
        last += 1
    length, before, end = stretch_nm(mark.noise), last, last
    while end > start and mark.runway == NONE and miles(motion[end], motion[last]) < 3:
        while before > start and (before >= end or miles(motion[before], motion[end]) < length):
            before -= 1
        a, b = motion[before], motion[end]
        if not (a.rounded or b.rounded):
            if end == last and b.seconds - a.seconds < 12 * (end - before):
                mark.dense_course = math.degrees(math.atan2(b.east - a.east, b.north - a.north)) % 360
            mark.runway = _headed_for(a, b, runways)
        end -= 1
    if mark.runway == NONE:
        mark.runway = _headed_for(motion[mark.final_from], motion[mark.final_to], runways)
    if mark.runway != NONE:
        _vote(motion, start, last, runways, votes, mark)


@walk_step
def stretch_nm(noise: float) -> float:
    """The noisier the positions, the longer the stretch that shows a course."""
    return min(0.8 + 10 * noise, 4.0)


@walk_step
def noise_nm(motion: Motion, start: int, air: int) -> float:
    """How far the last fixes lie, on average, from the line between their neighbours."""
    total, count = 0.0, 0
    for i in range(max(start + 1, air - 30), air):
        a, b, c = motion[i - 1], motion[i], motion[i + 1]
        if 0 < c.seconds - a.seconds <= 25:
            share = (b.seconds - a.seconds) / (c.seconds - a.seconds)
            east, north = a.east + share * (c.east - a.east), a.north + share * (c.north - a.north)
            total, count = total + math.hypot(b.east - east, b.north - north), count + 1
    return total / max(count, 1)


@walk_step
def _headed_for(a: Point, b: Point, runways: Runways) -> int:
    best, best_fit = NONE, 0.0
    for index in range(len(runways)):
        runway = runways[index]
        along, aside = _offsets(b, runway)
        aligned = (along - _offsets(a, runway)[0]) / max(miles(a, b), 0.3)
        if aligned > _ALIGNED and -12 < along < runway.length and aside < 1 + 0.1 * max(-along, 0.0):
            fit = aligned - 0.02 * aside
            if fit > best_fit:
                best, best_fit = index, fit
    return best


@walk_step
def _vote(motion: Motion, start: int, last: int, runways: Runways, votes: Floats, mark: Any) -> None:
    """Each mile of the last four counts for the nearest parallel, if it is clearly the nearest."""
    own, noise, cast, parallels = runways[mark.runway], mark.noise, 1e-9, 0
    for index in range(len(runways)):
        votes[0, index] = votes[1, index] = 0.0
    for i in range(last, start, -1):
        fix, nearest, least, second, parallels = motion[i], NONE, np.inf, np.inf, 0
        for index in range(len(runways)):
            if runways[index].sine * own.sine + runways[index].cosine * own.cosine > _PARALLEL:
                aside, parallels = _offsets(fix, runways[index])[1], parallels + 1
                second = min(second, max(aside, least))
                if aside < least:
                    nearest, least = index, aside
        along, aside = _offsets(motion[i - 1], runways[nearest])
        ahead = _offsets(fix, runways[nearest])[0]
        if ahead < (-4 if cast > 0.1 else -6):
            break
        weight = 0.0 if fix.rounded or ahead > runways[nearest].length else min(max(ahead - along, 0.0), 0.5)
        if ahead > -1 and max(least, aside) < 0.04 and noise < 0.02:
            weight *= 10  # on the centre line at the threshold, whatever curve or side-step came before
        cast += weight
        if least < 0.6:
            votes[0, nearest] += weight
            votes[1, nearest] += weight if least < 0.75 * second and second - least > 0.05 + noise else 0.0
    if parallels == 1:
        mark.told = 2
    else:
        _count_votes(runways, votes, cast, mark)


@walk_step
def _count_votes(runways: Runways, votes: Floats, cast: float, mark: Any) -> None:
    """The first row has all the votes for each runway, and the second the clear ones."""
    best, numbered = 0, 0.0
    for index in range(len(runways)):
        best = index if votes[0, index] > votes[0, best] else best
    for index in range(len(runways)):
        numbered += votes[0, index] if runways[index].number == runways[best].number else 0.0
    if numbered > _MAJORITY * cast:
        mark.runway, mark.told = best, 2 if votes[1, best] > _MAJORITY * cast else 1


def runway_names(airport: Airport, runway: Any, told: Any) -> list[str | None]:
    """`told` is 2 where the runway itself is known, 1 for its number, and else only its direction is."""
    ends, names = runway_ends(airport.icao), list[str | None]()
    for index, level in zip(runway, told, strict=True):
        end = ends[index] if index != NONE else None
        names.append(
            end and (end.name if level == 2 else end.name[:2] if level == 1 else _number(airport, index))
        )
    return names


@cache
def _number(airport: Airport, index: int) -> str | None:
    """The number that the runway shares with all its parallels, if it does."""
    runways = runways_of(airport)
    parallel = (
        runways["sine"] * runways["sine"][index] + runways["cosine"] * runways["cosine"][index] > _PARALLEL
    )
    numbers = set(runways["number"][parallel])
    return f"{numbers.pop():02.0f}" if len(numbers) == 1 else None
