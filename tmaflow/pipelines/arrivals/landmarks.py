"""The fixes that matter in a whole flight: at a ring, on the final approach and on the ground."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from tmaflow.airspace.airport import Airport
from tmaflow.pipelines.arrivals.runways import (
    NONE,
    Runways,
    mark_runway,
    noise_nm,
    off_field_nm,
    runways_of,
    stretch_nm,
)
from tmaflow.pipelines.cleaning.motion import Floats, Indices, Motion, Point, is_reachable, knots, miles
from tmaflow.pipelines.walks import walk, walk_step

Marks = Any
"""A record for each flight. Indices are into the motion, or NONE.

`air` is the last fix in the air, `ground` the next if it is on the ground, and `floor` the height read there.
The last course flown is from `final_from` to `final_to`; `dense_course` is the very last, where fixes are
close enough to show it, and `noise` is their scatter. `runway` and `told` are for `runway_names`. `hovers`
counts signs of flight too slow for wings. `farthest`, `highest` and `fastest` (by its positions) are over the
whole flight, and `lowest` over its last two minutes in the air.
"""

_INDICES = ("air", "ground", "final_from", "final_to", "hovers", "runway", "told")
_VALUES = ("floor", "farthest", "highest", "lowest", "fastest", "noise", "dense_course")
_MARK = np.dtype([(name, np.int64) for name in _INDICES] + [(name, np.float64) for name in _VALUES])


def landmarks(motion: Motion, bounds: Indices, airport: Airport) -> Marks:
    """The marks of the flights that lie between consecutive `bounds`."""
    blank = np.array([(NONE,) * len(_INDICES) + (np.nan,) * len(_VALUES)], _MARK)
    marks = blank.repeat(len(bounds) - 1).view(np.recarray)
    runways = runways_of(airport)
    _mark_flights(motion, bounds, runways, np.zeros((2, len(runways))), marks)
    return marks


@walk
def _mark_flights(motion: Motion, bounds: Indices, runways: Runways, votes: Floats, marks: Marks) -> None:
    for flight in range(len(marks)):
        start, mark = bounds[flight], marks[flight]
        stop = _end_of_real_fixes(motion, start, bounds[flight + 1], runways)
        fast = _last_fast(motion, start, stop)
        if fast != NONE:
            _mark_touchdown(motion, start, stop, fast, mark)
            _mark_approach(motion, start, mark)
            _mark_final(motion, start, mark)
            _mark_hovers(motion, start, stop, runways, mark)
            mark_runway(motion, start, stop, runways, votes, mark)


def first_crossings(
    motion: Motion, starts: Indices, ends: Indices, rings_nm: Sequence[float]
) -> tuple[Indices, Indices]:
    """By ring and flight: the first fix inside, or NONE; and 1 if the step to it can have been flown."""
    shape = len(rings_nm), len(starts)
    inside, flyable = np.full(shape, NONE), np.full(shape, 0)
    _find_crossings(motion, starts, ends, np.array(rings_nm, float), inside, flyable)
    return inside, flyable


@walk
def _find_crossings(
    motion: Motion, starts: Indices, ends: Indices, rings_nm: Floats, inside: Indices, flyable: Indices
) -> None:
    for ring in range(len(rings_nm)):
        ring_nm = rings_nm[ring]
        for flight in range(len(starts)):
            for i in range(starts[flight] + 1, ends[flight] + 1):
                if range_nm(motion[i]) <= ring_nm < range_nm(motion[i - 1]):
                    # A crossing by an impossible jump stands only if no true one follows.
                    if is_reachable(motion[i - 1], motion[i]):
                        inside[ring, flight], flyable[ring, flight] = i, 1
                        break
                    if inside[ring, flight] == NONE:
                        inside[ring, flight] = i


@walk_step
def range_nm(fix: Point) -> float:
    return math.sqrt(fix.east * fix.east + fix.north * fix.north)


@walk_step
def _least(so_far: float, value: float) -> float:
    return value if value < so_far or math.isnan(so_far) else so_far


@walk_step
def _end_of_real_fixes(motion: Motion, start: int, stop: int, runways: Runways) -> int:
    """Where a resampler began to fill a gap between the final approach and the ground; else `stop`.

    An aircraft that came down a glide path at an airliner's speed does not fly on at half of it.
    """
    a, before, pace, glided_nm, last_real, slow_since = start, 0.0, 0.0, 0.0, NONE, NONE
    for b in range(start + 1, stop):
        seconds = motion[b].seconds - motion[a].seconds
        if seconds < 20:
            continue
        fix, speed, length = motion[b], knots(motion[a], motion[b]), miles(motion[a], motion[b])
        descends = 120 * length < motion[a].height - fix.height < 700 * length
        if speed >= 110 and math.fabs(speed - before) < 0.12 * before and fix.height < 4500:
            glided_nm += length if descends else 0.0
            if glided_nm >= 1.5 and range_nm(fix) < 12:
                last_real, pace = b, speed
        if last_real == NONE or speed > min(pace / 2, 70) or seconds > 45 or fix.onground:
            slow_since = NONE
        elif slow_since == NONE:
            slow_since = a
        else:
            floor, off_field = np.inf, np.inf
            for i in range(slow_since, stop):
                floor = _least(floor, motion[i].height)
                off_field = min(off_field, off_field_nm(motion[i], runways, 0.0))
            is_aloft = motion[slow_since].height > max(floor, 0.0) + 100
            return last_real + 1 if is_aloft and off_field < 0.3 else stop
        a, before = b, speed
    return stop


@walk_step
def _last_fast(motion: Motion, start: int, stop: int) -> int:
    """The last fix that ends half a minute at flying speed. Reported speeds go stale on the ground."""
    before = i = stop - 1
    while i > start:
        while before > start and motion[i].seconds - motion[before].seconds < 30:
            before -= 1
        if knots(motion[before], motion[i]) >= 55 and miles(motion[before], motion[i]) >= 0.4:
            return i
        i -= 1
    return NONE


@walk_step
def _is_down(motion: Motion, start: int, i: int, is_slow: bool) -> Any:
    fix = motion[i]
    if not is_slow and fix.speed < 45:  # unless close fixes contradict it
        is_slow = fix.seconds - motion[max(i - 1, start)].seconds > 15 or _moves_at(motion, start, i) < 115
    return (fix.onground or is_slow) and not fix.height > 1200


@walk_step
def _mark_touchdown(motion: Motion, start: int, stop: int, fast: int, mark: Any) -> None:
    seen_down, slowed = False, motion[fast].seconds
    for i in range(fast, stop):
        if _is_down(motion, start, i, i > fast):
            seen_down = True
            if motion[i].seconds - slowed < 180:
                mark.floor = _least(mark.floor, motion[i].height)
    air = fast
    while air > start and slowed - motion[air].seconds < 150:
        fix = motion[air]
        if seen_down:
            rolling = _is_down(motion, start, air, air > fast) or fix.height <= mark.floor + 30
        else:
            reach_nm = 4 if range_nm(fix) > range_nm(motion[air - 1]) else 2
            rolling = fix.height <= 30 and range_nm(fix) < reach_nm
        if not rolling:
            break
        air -= 1
    mark.air = air
    if air + 1 < stop and (seen_down or air < fast):
        mark.ground = air + 1


@walk_step
def _mark_approach(motion: Motion, start: int, mark: Any) -> None:
    earlier = motion[start]
    for i in range(start, mark.air + 1):
        fix = motion[i]
        if fix.seconds - earlier.seconds >= 180:
            mark.fastest, earlier = -_least(-mark.fastest, -knots(earlier, fix)), fix
        mark.farthest = -_least(-mark.farthest, -range_nm(fix))
        mark.highest = -_least(-mark.highest, -fix.height)
        if motion[mark.air].seconds - fix.seconds <= 130:
            mark.lowest = _least(mark.lowest, fix.height)


@walk_step
def _moves_at(motion: Motion, start: int, i: int) -> Any:
    """The speed that the positions show, over the last 20 s."""
    before = i
    while before > start and motion[i].seconds - motion[before].seconds < 20:
        before -= 1
    return knots(motion[before], motion[i])


@walk_step
def _mark_hovers(motion: Motion, start: int, stop: int, runways: Runways, mark: Any) -> None:
    last = motion[mark.air]
    mark.hovers = 0
    for i in range(mark.air, stop):
        fix = motion[i]
        is_aloft = not fix.onground and mark.floor + 100 < fix.height < 1200
        if is_aloft and fix.speed < 40 and fix.seconds - last.seconds < 180:
            mark.hovers += _moves_at(motion, start, i) < 50
    # Only a helicopter comes slowly to a stop in the air, away from every runway and its final.
    stops_aloft = mark.ground != NONE and last.height > 200 and not motion[mark.ground].onground
    if stops_aloft and _moves_at(motion, start, mark.air) < 75 and off_field_nm(last, runways, 4.0) > 0.3:
        mark.hovers += 2


@walk_step
def _mark_final(motion: Motion, start: int, mark: Any) -> None:
    last, mark.noise = motion[mark.air], noise_nm(motion, start, mark.air)
    # The course comes from exact positions, if the last few miles have two.
    end = mark.air
    while end > start and motion[end].rounded and miles(motion[end - 1], last) < 3:
        end -= 1
    if motion[end].rounded:
        end = mark.air
    before = end
    while before > start:
        length = 3.0 if motion[before].rounded or motion[end].rounded else max(1.5, stretch_nm(mark.noise))
        if miles(motion[before], motion[end]) >= length:
            break
        before -= 1
    mark.final_from, mark.final_to = before, end
