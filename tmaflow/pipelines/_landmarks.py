"""The fixes that matter in a whole flight: at the ring, on the final approach and on the ground."""

import math

import numpy as np

from tmaflow.pipelines._motion import Motion, compiled, is_reachable, knots, miles
from tmaflow.pipelines._plane import Floats, Indices

NONE = -1
_FINAL_LENGTH_NM = 1.5


@compiled
def _range_nm(motion: Motion, i: int) -> float:
    return math.sqrt(motion.east[i] ** 2 + motion.north[i] ** 2)


@compiled
def first_crossing(motion: Motion, start: int, stop: int, ring_nm: float) -> tuple[int, bool]:
    """The first fix inside the ring after one outside, and whether that step can have been flown."""
    jumped = NONE
    for i in range(start + 1, stop):
        if _range_nm(motion, i) <= ring_nm < _range_nm(motion, i - 1):
            if is_reachable(motion, i - 1, i):
                return i, True
            jumped = i if jumped == NONE else jumped
    return jumped, False


@compiled
def _last_fast(motion: Motion, start: int, stop: int) -> int:
    """The last fix that ends half a minute at flying speed. Speeds reported on the ground are often stale."""
    before = stop - 1
    for i in range(stop - 1, start, -1):
        while before > start and motion.seconds[i] - motion.seconds[before] < 30:
            before -= 1
        if knots(motion, before, i) >= 55 and miles(motion, before, i) >= 0.4:
            return i
    return NONE


@compiled
def _is_down(motion: Motion, i: int, fast: int) -> bool:
    return bool((motion.onground[i] or motion.speed[i] < 45 or i > fast) and not motion.height[i] > 1200)


@compiled
def _touchdown(motion: Motion, start: int, stop: int, fast: int) -> tuple[int, int, float]:
    """The last fix in the air, the first on the ground, and the height that the altimeter reads there."""
    floor, seen_down = np.nan, False
    for i in range(fast, stop):
        if _is_down(motion, i, fast):
            seen_down = True
            if motion.seconds[i] - motion.seconds[fast] < 180:
                floor = np.fmin(floor, motion.height[i])
    air = fast
    while air > start and motion.seconds[fast] - motion.seconds[air] < 150:
        if seen_down:
            rolling = _is_down(motion, air, fast) or motion.height[air] <= floor + 30
        else:
            rolling = motion.height[air] <= 30 and _range_nm(motion, air) < 2
        if not rolling:
            break
        air -= 1
    landed = air + 1 < stop and (seen_down or air < fast)
    return air, air + 1 if landed else NONE, floor


@compiled
def _final_leg(motion: Motion, start: int, air: int) -> tuple[int, int]:
    """Two fixes that give the last course flown; exact ones, if the last few miles have any."""
    end = NONE
    for i in range(air, start - 1, -1):
        if miles(motion, i, air) > 7:
            break
        if not motion.rounded[i]:
            end = i if end == NONE else end
            if miles(motion, i, end) >= _FINAL_LENGTH_NM:
                return i, end
    before = air
    while before > start and miles(motion, before, air) < 3:
        before -= 1
    return before, air


@compiled
def _history(motion: Motion, start: int, air: int) -> tuple[float, float, float]:
    """Before touchdown: the greatest range, the greatest height, and the least height of the last minutes."""
    farthest, highest, lowest = 0.0, np.nan, np.nan
    for i in range(start, air + 1):
        farthest = max(farthest, _range_nm(motion, i))
        highest = np.fmax(highest, motion.height[i])
        if motion.seconds[air] - motion.seconds[i] <= 130:
            lowest = np.fmin(lowest, motion.height[i])
    return farthest, highest, lowest


@compiled
def _hovers(motion: Motion, air: int, stop: int, floor: float) -> int:
    """How many fixes are too slow for wings, yet clear of the ground."""
    count = 0
    for i in range(air, stop):
        aloft = not motion.onground[i] and floor + 100 < motion.height[i] < 1200
        count += aloft and motion.speed[i] < 40 and motion.seconds[i] - motion.seconds[air] < 180
    return count


INDEX_NAMES = ("inside", "flyable", "air", "ground", "final_from", "final_to", "hovers")
VALUE_NAMES = ("floor", "farthest", "highest", "lowest")


@compiled
def landmarks(motion: Motion, bounds: Indices, ring_nm: float, indices: Indices, values: Floats) -> None:
    """Fill a row of `indices` and of `values` for each flight. One that never flew is left as it is."""
    for flight in range(len(bounds) - 1):
        start, stop = bounds[flight], bounds[flight + 1]
        fast = _last_fast(motion, start, stop)
        if fast == NONE:
            continue
        air, ground, floor = _touchdown(motion, start, stop, fast)
        indices[flight, 0], indices[flight, 1] = first_crossing(motion, start, air + 1, ring_nm)
        indices[flight, 2], indices[flight, 3] = air, ground
        indices[flight, 4], indices[flight, 5] = _final_leg(motion, start, air)
        indices[flight, 6] = _hovers(motion, air, stop, floor)
        values[flight, 0] = floor
        values[flight, 1], values[flight, 2], values[flight, 3] = _history(motion, start, air)
