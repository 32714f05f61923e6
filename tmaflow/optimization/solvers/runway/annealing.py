"""The moves of the simulated annealing, compiled. A move retimes only the flights around it."""

import math
from typing import Any, NamedTuple

import numpy as np

from tmaflow.compiling import compiled, inner

READY, TARGET, DEADLINE, EARLY_COST, LATE_COST = range(5)

# A start may miss deadlines, so they are priced and not forbidden.
_PAST_DEADLINE = 1e4
_NEIGHBOURS = 14
_LONGEST_SHIFT = 7
_ROOM = 2 * _NEIGHBOURS + _LONGEST_SHIFT + 4


class Runways(NamedTuple):
    """`flights` has a row of the five figures above for each. Runway r lands `order[r, :count[r]]`."""

    flights: Any
    gaps: Any
    allowed: Any
    widest: float
    order: Any
    count: Any
    times: Any


@inner
def _cost(flights: Any, k: int, time: float) -> float:
    off_s = time - flights[k, TARGET]
    cost = off_s * flights[k, LATE_COST] if off_s > 0 else -off_s * flights[k, EARLY_COST]
    return float(cost + _PAST_DEADLINE * max(time - flights[k, DEADLINE], 0.0))


@inner
def _push(work: Any, size: int, position: float, weight: float) -> int:
    place = size
    while place and work[3, place - 1] > position:
        work[3, place], work[4, place] = work[3, place - 1], work[4, place - 1]
        place -= 1
    work[3, place], work[4, place] = position, weight
    return size + 1


@inner
def _best_times(flights: Any, stretch: Any, length: int, work: Any, times: Any) -> bool:
    """The cheapest times for `stretch`, given each flight's offset and limits in rows 0 to 2 of `work`.

    Less their offsets the times may only rise. The least cost so far is convex and piecewise linear in the
    last of them, and rows 3 and 4 hold its kinks.
    """
    size, floor = 0, -math.inf
    for place in range(length):
        k, offset = stretch[place], work[0, place]
        floor, ceiling = max(floor, work[1, place] - offset), work[2, place] - offset
        if floor > ceiling:
            return False
        size = _push(work, size, flights[k, TARGET] - offset, flights[k, EARLY_COST] + flights[k, LATE_COST])
        size = _push(work, size, flights[k, DEADLINE] - offset, _PAST_DEADLINE)
        slope = flights[k, LATE_COST] + _PAST_DEADLINE
        while (
            size
            and work[3, size - 1] > floor
            and (work[4, size - 1] <= slope + 1e-9 or work[3, size - 1] > ceiling)
        ):
            size -= 1
            slope -= work[4, size]
        if slope < -1e-9:
            size = _push(work, size, ceiling, -slope)
        elif size and work[3, size - 1] > floor:
            work[4, size - 1] -= slope
        times[place] = max(work[3, size - 1], floor) if size else floor
    for place in range(length - 2, -1, -1):
        times[place] = min(times[place], times[place + 1])
    for place in range(length):
        times[place] += work[0, place]
    return True


@inner
def _limit(state: Runways, stretch: Any, length: int, work: Any, head: Any, tail: Any) -> None:
    """Fill in the stretch's offsets, and the limits that the flights before and after it set."""
    gaps, times = state.gaps, state.times
    for place in range(length):
        k, offset = stretch[place], 0.0
        for before in range(place - 1, -1, -1):
            if work[0, before] + state.widest <= offset:
                break
            offset = max(offset, work[0, before] + gaps[stretch[before], k])
        low, high = state.flights[k, READY], math.inf
        for before in range(len(head) - 1, -1, -1):
            if times[head[before]] + state.widest <= max(low, times[head[-1]] + offset):
                break
            low = max(low, times[head[before]] + gaps[head[before], k])
        for other in tail:
            if times[other] - state.widest >= high:
                break
            high = min(high, times[other] - gaps[k, other])
        work[0, place], work[1, place], work[2, place] = offset, low, high


@inner
def _may_join(state: Runways, head: Any, tail: Any) -> bool:
    times = state.times
    for before in range(len(head) - 1, -1, -1):
        for index, other in enumerate(tail):
            if times[other] >= times[head[before]] + state.widest:
                if index == 0:
                    return True
                break
            if times[other] < times[head[before]] + state.gaps[head[before], other]:
                return False
    return True


@inner
def _try(
    state: Runways, head: Any, middle: Any, tail: Any, stretch: Any, work: Any, times: Any
) -> tuple[float, int, int]:
    """The change in cost if one runway lands these three, and how much of head and tail is retimed for it."""
    now, loose_s = state.times, 1.5 * state.widest
    back = ahead = 0
    while back < min(len(head), _NEIGHBOURS) and (
        back < 1 or now[head[-back]] - now[head[-back - 1]] < loose_s
    ):
        back += 1
    while ahead < min(len(tail), _NEIGHBOURS) and (
        ahead < 1 or now[tail[ahead]] - now[tail[ahead - 1]] < loose_s
    ):
        ahead += 1
    length = back + len(middle) + ahead
    for place in range(length):
        inside = place - back
        stretch[place] = (
            head[inside]
            if inside < 0
            else middle[inside]
            if inside < len(middle)
            else tail[inside - len(middle)]
        )
    head, tail = head[: len(head) - back], tail[ahead:]
    _limit(state, stretch, length, work, head, tail)
    if not (_may_join(state, head, tail) and _best_times(state.flights, stretch, length, work, times)):
        return math.inf, back, ahead
    change = 0.0
    for place in range(length):
        k = stretch[place]
        change += _cost(state.flights, k, times[place]) - _cost(state.flights, k, now[k])
    return change, back, ahead


@inner
def _write(row: Any, first: int, flights: Any) -> int:
    for index in range(len(flights)):
        row[first + index] = flights[index]
    return first + len(flights)


@inner
def _may_use(allowed: Any, flights: Any) -> bool:
    for k in flights:  # noqa: SIM110 - numba takes no generator here
        if not allowed[k]:
            return False
    return True


@inner
def _within_runway(
    state: Runways, runway: int, place: int, tolerance: float, stretch: Any, work: Any, times: Any
) -> None:
    """Move a flight a few places either way, or swap two."""
    row = state.order[runway, : state.count[runway]]
    end = min(place + 2 + int(np.random.random() ** 3 * (_LONGEST_SHIFT - 1)), len(row))
    middle, kind = stretch[2, : end - place], np.random.randint(3)
    for index in range(len(middle)):
        middle[index] = row[place + (index + (0, 1, len(middle) - 1)[kind]) % len(middle)]
    if kind == 0:
        middle[0], middle[-1] = middle[-1], middle[0]
    change, back, ahead = _try(state, row[:place], middle, row[end:], stretch[0], work, times[0])
    if change <= tolerance:
        _write(row, place, middle)
        for index in range(back + len(middle) + ahead):
            state.times[stretch[0, index]] = times[0, index]


@inner
def _between_runways(
    state: Runways, runway: int, place: int, tolerance: float, stretch: Any, work: Any, times: Any
) -> None:
    """Trade up to three flights, or all the rest, with another runway at about the same time."""
    other = (runway + 1 + np.random.randint(len(state.count) - 1)) % len(state.count)
    mine, theirs = state.order[runway, : state.count[runway]], state.order[other, : state.count[other]]
    there, high = 0, len(theirs)
    while there < high:
        middle = (there + high) // 2
        there, high = (
            (middle + 1, high) if state.times[theirs[middle]] < state.times[mine[place]] else (there, middle)
        )
    there = min(max(there + np.random.randint(-2, 2), 0), len(theirs))
    end = min(place + 1 + int(np.random.random() ** 2 * 3), len(mine))
    their_end = min(there + np.random.randint(end - place + 1), len(theirs))
    given, taken, my_tail, their_tail = (
        mine[place:end],
        theirs[there:their_end],
        mine[end:],
        theirs[their_end:],
    )
    if np.random.random() < 0.3:
        my_tail, their_tail = their_tail, my_tail
    first, back, ahead = _try(state, mine[:place], taken, my_tail, stretch[0], work, times[0])
    if first == math.inf:
        return
    second, their_back, their_ahead = _try(
        state, theirs[:there], given, their_tail, stretch[1], work, times[1]
    )
    if first + second > tolerance:
        return
    coming, going = stretch[2, : len(taken) + len(my_tail)], stretch[3, : len(given) + len(their_tail)]
    _write(coming, _write(coming, 0, taken), my_tail)
    _write(going, _write(going, 0, given), their_tail)
    if not (_may_use(state.allowed[runway], coming) and _may_use(state.allowed[other], going)):
        return
    for side, length in enumerate((back + len(taken) + ahead, their_back + len(given) + their_ahead)):
        for index in range(length):
            state.times[stretch[side, index]] = times[side, index]
    state.count[runway] = _write(state.order[runway], place, coming)
    state.count[other] = _write(state.order[other], there, going)


@compiled
def anneal(state: Runways, moves: int, temperature: float, seed: int) -> float:
    """Make `moves` at this temperature. Returns the cost."""
    np.random.seed(seed)
    stretch, work, times = (
        np.zeros((4, _ROOM + len(state.times)), np.int64),
        np.zeros((5, 3 * _ROOM)),
        np.zeros((2, _ROOM)),
    )
    for _ in range(moves):
        runway, place = 0, np.random.randint(len(state.times))
        while place >= state.count[runway]:
            runway, place = runway + 1, place - state.count[runway]
        tolerance = -temperature * math.log(1 - np.random.random())
        if len(state.count) > 1 and np.random.random() < 0.7:
            _between_runways(state, runway, place, tolerance, stretch, work, times)
        else:
            _within_runway(state, runway, place, tolerance, stretch, work, times)
    total = 0.0
    for k in range(len(state.times)):
        total += _cost(state.flights, k, state.times[k])
    return total


def examples() -> dict[Any, tuple[Any, ...]]:
    figures, numbers = np.zeros((0, 0)), np.zeros((0, 0), np.int64)
    state = Runways(figures, figures, numbers > 0, 0.0, numbers, numbers.ravel(), figures.ravel())
    return {anneal: (state, 0, 0.0, 0)}
