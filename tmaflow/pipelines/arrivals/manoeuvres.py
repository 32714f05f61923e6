"""What an arrival did on its way down: holds, go-arounds and level flight."""

import math
from dataclasses import dataclass

import numpy as np

from tmaflow.pipelines.arrivals.landmarks import range_nm
from tmaflow.pipelines.cleaning.motion import Floats, Indices, Motion, knots, miles
from tmaflow.pipelines.schema import PREDICTION_RANGE_NM
from tmaflow.pipelines.walks import walk, walk_step

_LOOP_CLOSES_NM = 1.5
_LOOP_TURN = math.radians(225)  # a hold joined from the side turns less than a full circle
_LONGEST_LAP_NM = 45
_LONGEST_PATH_NM = 4000
_LEVEL_FT_PER_S = 300 / 60
_LEVEL_FLOOR_FT = 1800.0
_SECONDS, _EAST, _NORTH, _HEIGHT, _TURNED = range(5)


@dataclass(frozen=True)
class Manoeuvres:
    """A value for each flight; NaN where its track cannot show it."""

    holding_s: Floats
    go_arounds: Floats
    level_s: Floats
    holds: Floats
    """A row for each stay: the flight, its start and end, and its mean east, north and height."""


def manoeuvres(motion: Motion, starts: Indices, ends: Indices) -> Manoeuvres:
    """Of the flights that are in the air from each of `starts` to each of `ends`."""
    totals = np.full((3, len(starts)), np.nan)
    holds = np.empty((int((motion.seconds[ends] - motion.seconds[starts]).sum() // 60) + 1, 6))
    found = _measure(motion, starts, ends, np.empty((_LONGEST_PATH_NM, 5)), totals, holds)
    return Manoeuvres(totals[0].round(), totals[1], totals[2].round(), holds[:found])


@walk
def _measure(
    motion: Motion, starts: Indices, ends: Indices, path: Floats, totals: Floats, holds: Floats
) -> int:
    found = 0
    for flight in range(len(starts)):
        start, end, before = starts[flight], ends[flight], found
        found = _find_holds(path, _trace(motion, start, end, path), flight, holds, found)
        if found > before or not _may_hide_a_lap(motion, start, end):
            totals[0, flight] = 0.0
            for stay in range(before, found):
                totals[0, flight] += holds[stay, 2] - holds[stay, 1]
        totals[1, flight] = _go_arounds(motion, start, end)
        totals[2, flight] = _level_s(motion, start, end)
    return found


@walk_step
def _trace(motion: Motion, start: int, end: int, path: Floats) -> int:
    """Fill `path` with a point about every mile, and the angle turned so far. Returns how many."""
    a, count, turned, course = motion[start], 0, 0.0, np.nan
    for i in range(start + 1, end + 1):
        b = motion[i]
        if math.fabs(b.east - a.east) + math.fabs(b.north - a.north) < 1.2:
            continue
        previous, course = course, math.atan2(b.east - a.east, b.north - a.north)
        if count:
            turned += (course - previous + math.pi) % math.tau - math.pi
        steps = int(miles(a, b) + 0.5)
        for step in range(1, min(steps, len(path) - count) + 1):
            point, share, count = path[count], step / steps, count + 1
            point[_SECONDS] = a.seconds + share * (b.seconds - a.seconds)
            point[_EAST] = a.east + share * (b.east - a.east)
            point[_NORTH] = a.north + share * (b.north - a.north)
            point[_HEIGHT] = a.height + share * (b.height - a.height)
            point[_TURNED] = turned
        a = b
    return count


@walk_step
def _lap_end(path: Floats, count: int, first: int) -> int:
    """Where the path, having turned round, comes nearest to this point again; 0 if it does not."""
    best, least = 0, _LOOP_CLOSES_NM
    for last in range(first + 4, min(first + _LONGEST_LAP_NM, count)):
        if path[last, _HEIGHT] < 2000 and math.hypot(path[last, _EAST], path[last, _NORTH]) < 10:
            break  # a go-around's circuit is no hold
        if math.fabs(path[last, _TURNED] - path[first, _TURNED]) >= _LOOP_TURN:
            apart = math.hypot(
                path[last, _EAST] - path[first, _EAST], path[last, _NORTH] - path[first, _NORTH]
            )
            if apart < least:
                best, least = last, apart
            elif best:
                break
    # Nor is a turn on to the final that crosses the way in.
    is_clear = math.hypot(path[best, _EAST], path[best, _NORTH]) > 15 or path[best, _HEIGHT] > 5000
    is_full = math.fabs(path[best, _TURNED] - path[first, _TURNED]) > math.radians(330)
    is_low = not path[best, _HEIGHT] > 2000 and math.hypot(path[best, _EAST], path[best, _NORTH]) < 6
    is_lap = (
        (is_clear or is_full) and not is_low and 90 <= path[best, _SECONDS] - path[first, _SECONDS] <= 900
    )
    return best if is_lap else 0


@walk_step
def _find_holds(path: Floats, count: int, flight: int, holds: Floats, found: int) -> int:
    """A lap is a loop in the track. Laps that follow each other are one stay."""
    least, most = 0.0, 0.0
    for i in range(count):
        least, most = min(least, path[i, _TURNED]), max(most, path[i, _TURNED])
    if most - least < _LOOP_TURN:
        return found
    first, since, earlier = 0, 0, found
    while first < count:
        last = _lap_end(path, count, first)
        if not last:
            first += 1
            continue
        if found == earlier or path[first, _SECONDS] - holds[found - 1, 2] > 120:
            found, since = found + 1, first
        stay = holds[found - 1]
        stay[0], stay[1], stay[2] = flight, path[since, _SECONDS], path[last, _SECONDS]
        for column in (_EAST, _NORTH, _HEIGHT):
            stay[2 + column] = 0.0
            for i in range(since, last):
                stay[2 + column] += path[i, column] / (last - since)
        first = last
    return found


@walk_step
def _may_hide_a_lap(motion: Motion, start: int, end: int) -> bool:
    for i in range(start, end):
        if motion[i + 1].seconds - motion[i].seconds > 200 and knots(motion[i], motion[i + 1]) < 150:
            return True
    return range_nm(motion[start]) < 25


@walk_step
def _go_arounds(motion: Motion, start: int, end: int) -> float:
    """Descents to under 2,000 ft within 7 NM, after which the aircraft climbs and flies out again."""
    count, highest, lowest, nearest, climbed, seen = 0, -np.inf, np.inf, np.inf, False, False
    for i in range(start, end + 1):
        fix = motion[i]
        if math.isnan(fix.height):
            continue
        seen, highest = True, max(highest, fix.height)
        if fix.height < min(2000, highest - 400, lowest) and range_nm(fix) < 7:
            lowest, climbed = fix.height, False
        if lowest < np.inf:
            nearest, climbed = min(nearest, range_nm(fix)), climbed or fix.height > lowest + 500
            if climbed and range_nm(fix) > nearest + 2 and motion[end].seconds - fix.seconds > 60:
                count, highest, lowest, nearest, climbed = count + 1, fix.height, np.inf, np.inf, False
    return count if seen else np.nan


@walk_step
def _level_s(motion: Motion, start: int, end: int) -> float:
    """EUROCONTROL's level flight in descent: within 300 ft/min, from the top of descent down to 1,800 ft."""
    top, highest = end, _LEVEL_FLOOR_FT
    for i in range(start, end + 1):
        if motion[i].height > highest - 150 and range_nm(motion[i]) <= PREDICTION_RANGE_NM:
            top, highest = i, max(highest, motion[i].height)
    a, level, seen, unseen = motion[top], 0.0, 0.0, 0.0
    for i in range(top + 1, end + 1):
        b = motion[i]
        seconds = b.seconds - a.seconds
        if seconds < 20 or math.isnan(b.height):
            continue
        if seconds > 130:
            unseen += seconds
        elif min(a.height, b.height) >= _LEVEL_FLOOR_FT:
            seen += seconds
            level += seconds if math.fabs(b.height - a.height) <= _LEVEL_FT_PER_S * seconds else 0.0
        a = b
    return level if seen > 3 * unseen else np.nan
