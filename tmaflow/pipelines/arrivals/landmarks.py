"""The fixes that matter in a whole flight: at the ring, on the final approach and on the ground."""

import math
from typing import Any

import numpy as np

from tmaflow.compiling import compiled, inner
from tmaflow.pipelines.cleaning.motion import Indices, Motion, Point, is_reachable, knots, miles

NONE = -1

Marks = Any
"""A record for each flight. Indices are into the motion, or NONE.

`inside` is the first fix inside the ring, and `flyable` whether the step to it can have been flown. `air` is
the last fix in the air, `ground` the next if it is on the ground, and `floor` the height read there. The
last course flown is from `final_from` to `final_to`. `hovers` counts fixes too slow for wings. `farthest`
and `highest` are over the whole flight, and `lowest` over its last two minutes in the air.
"""

_INDICES = ("inside", "flyable", "air", "ground", "final_from", "final_to", "hovers")
_VALUES = ("floor", "farthest", "highest", "lowest")
_MARK = np.dtype([(name, np.int64) for name in _INDICES] + [(name, np.float64) for name in _VALUES])


def landmarks(motion: Motion, bounds: Indices, ring_nm: float) -> Marks:
    """The marks of the flights that lie between consecutive `bounds`."""
    blank = np.array([(NONE,) * len(_INDICES) + (np.nan,) * len(_VALUES)], _MARK)
    marks = blank.repeat(len(bounds) - 1).view(np.recarray)
    _mark_flights(motion, bounds, float(ring_nm), marks)
    return marks


@compiled
def _mark_flights(motion: Motion, bounds: Indices, ring_nm: float, marks: Marks) -> None:
    for flight in range(len(marks)):
        start, stop, mark = bounds[flight], bounds[flight + 1], marks[flight]
        fast = _last_fast(motion, start, stop)
        if fast != NONE:
            _mark_touchdown(motion, start, stop, fast, mark)
            _mark_approach(motion, start, ring_nm, mark)
            _mark_final(motion, start, stop, mark)


@inner
def _range_nm(fix: Point) -> float:
    return math.sqrt(fix.east * fix.east + fix.north * fix.north)


@inner
def _least(so_far: float, value: float) -> float:
    return value if value < so_far or math.isnan(so_far) else so_far


@inner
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


@inner
def _is_down(fix: Point, is_slow: bool) -> Any:
    return (fix.onground or fix.speed < 45 or is_slow) and not fix.height > 1200


@inner
def _mark_touchdown(motion: Motion, start: int, stop: int, fast: int, mark: Any) -> None:
    seen_down, slowed = False, motion[fast].seconds
    for i in range(fast, stop):
        if _is_down(motion[i], i > fast):
            seen_down = True
            if motion[i].seconds - slowed < 180:
                mark.floor = _least(mark.floor, motion[i].height)
    air = fast
    while air > start and slowed - motion[air].seconds < 150:
        fix = motion[air]
        if seen_down:
            rolling = _is_down(fix, air > fast) or fix.height <= mark.floor + 30
        else:
            rolling = fix.height <= 30 and _range_nm(fix) < 2
        if not rolling:
            break
        air -= 1
    mark.air = air
    if air + 1 < stop and (seen_down or air < fast):
        mark.ground = air + 1


@inner
def _mark_approach(motion: Motion, start: int, ring_nm: float, mark: Any) -> None:
    outside = False
    for i in range(start, mark.air + 1):
        fix, range_nm = motion[i], _range_nm(motion[i])
        if outside and range_nm <= ring_nm and mark.flyable != 1:
            # A crossing by an impossible jump stands only if no true one follows.
            if is_reachable(motion[i - 1], fix):
                mark.inside, mark.flyable = i, 1
            elif mark.inside == NONE:
                mark.inside = i
        outside = range_nm > ring_nm
        mark.farthest = -_least(-mark.farthest, -range_nm)
        mark.highest = -_least(-mark.highest, -fix.height)
        if motion[mark.air].seconds - fix.seconds <= 130:
            mark.lowest = _least(mark.lowest, fix.height)


@inner
def _mark_final(motion: Motion, start: int, stop: int, mark: Any) -> None:
    last = motion[mark.air]
    mark.hovers = 0
    for i in range(mark.air, stop):
        fix = motion[i]
        is_aloft = not fix.onground and mark.floor + 100 < fix.height < 1200
        if is_aloft and fix.speed < 40 and fix.seconds - last.seconds < 180:
            mark.hovers += 1
    # The course comes from exact positions, if the last few miles have two.
    end = mark.air
    while end > start and motion[end].rounded and miles(motion[end - 1], last) < 3:
        end -= 1
    if motion[end].rounded:
        end = mark.air
    before = end
    while before > start:
        length = 3.0 if motion[before].rounded or motion[end].rounded else 1.5
        if miles(motion[before], motion[end]) >= length:
            break
        before -= 1
    mark.final_from, mark.final_to = before, end
