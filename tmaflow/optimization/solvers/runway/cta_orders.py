"""Whole orders on one runway: their times, their late flights, and their rushes."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate

from tmaflow.optimization.solvers.core.reach import EPSILON
from tmaflow.optimization.solvers.runway.sequence import RunwaySequence


class Orders:
    """`widest_behind[k]` is the widest gap behind flight k of any flight whose window lets them meet."""

    def __init__(self, line: RunwaySequence) -> None:
        self._line = line
        self.due = [
            min(job.due + seconds, last)
            for job, seconds, last in zip(line.jobs, line.flying_s, line.deadline, strict=True)
        ]
        near: list[list[int]] = [[] for _ in line.jobs]
        for one, deadline in enumerate(line.deadline):
            for other in range(one + 1, bisect_right(line.ready, deadline + line.widest)):
                near[one].append(other)
                near[other].append(one)
        self.widest_behind = [
            max((line.gap(k, other) for other in others), default=0.0) for k, others in enumerate(near)
        ]
        self._widest = max(self.widest_behind)

    def earliest(self, order: Sequence[int]) -> list[float]:
        return self._line.earliest(order, self._widest)

    def late_count(self, order: Sequence[int]) -> float:
        """Infinite if the order misses a deadline."""
        times = list(zip(order, self.earliest(order), strict=True))
        if any(time > self._line.deadline[flight] + EPSILON for flight, time in times):
            return math.inf
        return sum(time > self.due[flight] + EPSILON for flight, time in times)

    def with_late_inserted(
        self, order: Sequence[int], everyone: Iterable[int] | None = None
    ) -> list[int] | None:
        """`order`, with each other flight in the first lull that makes nobody late, if each finds one."""
        line, whole = self._line, list(order)
        limits = self._limits(order)
        rest = set(range(len(line.jobs)) if everyone is None else everyone) - set(order)
        for flight in sorted(rest, key=line.deadline.__getitem__):
            times, latest = self.earliest(whole), self._latest(whole, limits)
            for place in range(bisect_right(latest, line.ready[flight] - EPSILON), len(whole) + 1):
                time = self._line.first_time(flight, whole, times, place, self._widest)
                if time > line.deadline[flight] + EPSILON:
                    return None
                if time <= self._last_time(flight, whole, latest, place) + EPSILON:
                    whole.insert(place, flight)
                    break
        return whole if self.late_count(whole) < math.inf else None

    def rushes(self, order: Sequence[int]) -> Iterator[list[int]]:
        """`order`, cut wherever all later flights could be at their earliest."""
        times = self.earliest(order)
        next_ready = list(accumulate((self._line.ready[flight] for flight in reversed(order)), min))[::-1]
        first = 0
        for place in range(1, len(order)):
            if next_ready[place] >= times[place - 1] and times[place] <= self._line.ready[order[place]]:
                yield list(order[first:place])
                first = place
        yield list(order[first:])

    def in_order_of_estimates(self, order: Sequence[int]) -> list[int]:
        """`order` as close to that of the estimates as swaps can bring it."""
        line, order, limits = self._line, list(order), self._limits(order)
        swapped = True
        while swapped:
            swapped = False
            times: list[float] = []
            for place in range(len(order)):
                pair = order[place : place + 2]
                if line.target[pair[0]] > line.target[pair[-1]]:
                    trial = [*order[:place], *reversed(pair), *order[place + 2 :]]
                    if self._keeps(trial, list(times), limits):
                        order, swapped = trial, True
                times.append(self._line.first_time(order[place], order, times, place, self._widest))
        return order

    def _keeps(self, order: list[int], times: list[float], limits: Sequence[float]) -> bool:
        """Whether `order`, which is new only in the two places after these `times`, keeps the limits."""
        unchanged = len(times) + 2
        for place in range(len(times), len(order)):
            if place > unchanged and times[-1] + self._widest <= self._line.ready[order[place]]:
                break
            times.append(self._line.first_time(order[place], order, times, place, self._widest))
            if times[-1] > limits[order[place]] + EPSILON:
                return False
        return True

    def _limits(self, order: Sequence[int]) -> list[float]:
        """A flight that is on time in `order` is to stay so."""
        limits = list(self._line.deadline)
        for flight, time in zip(order, self.earliest(order), strict=True):
            if time <= self.due[flight] + EPSILON:
                limits[flight] = max(self.due[flight], time)
        return limits

    def _latest(self, order: Sequence[int], limits: Sequence[float]) -> list[float]:
        times = [math.inf] * len(order)
        for place in reversed(range(len(order))):
            times[place] = min(limits[order[place]], self._last_time(order[place], order, times, place + 1))
        return times

    def _last_time(self, flight: int, order: Sequence[int], times: Sequence[float], place: int) -> float:
        """Ahead of the flights from `place` on."""
        time = math.inf
        for later in range(place, len(order)):
            if times[later] - self._widest >= time:
                break
            time = min(time, times[later] - self._line.gap(flight, order[later]))
        return time
