"""One runway's queue, worked out directly: for the many trial flights of a fit or a forecast."""

import math
from bisect import bisect_right
from collections.abc import Iterable

from tmaflow.optimization.capacity import Capacity


class RunwayLimits:
    """A runway's capacity as a step function of time."""

    def __init__(self, limits: Iterable[Capacity]) -> None:
        limits = list(limits)
        self._starts = sorted({-math.inf, *(edge for one in limits for edge in (one.start, one.end))})
        self._factors = [1.0] * len(self._starts)
        self._least_s = [0.0] * len(self._starts)
        for one in limits:
            for step in range(self._step(one.start), self._step(one.end)):
                self._factors[step] *= one.gap_factor
                if one.rate_per_hour is not None:
                    least_s = math.inf if one.closed else 3600 / one.rate_per_hour
                    self._least_s[step] = max(self._least_s[step], least_s)
        self._starts.append(math.inf)

    def factor(self, time: float) -> float:
        return self._factors[self._step(time)]

    def is_open(self, time: float) -> bool:
        return self._least_s[self._step(time)] < math.inf

    def next_landing(self, ready: float, leader: float, gap_s: float) -> float:
        """The first time from `ready` on that is open, and a gap behind a landing at `leader`."""
        step = self._step(max(ready, leader))
        while True:
            if self._least_s[step] < math.inf:
                behind = leader + max(gap_s * self._factors[step], self._least_s[step])
                time = max(ready, behind, self._starts[step])
                if time < self._starts[step + 1]:
                    return time
            step += 1

    def _step(self, time: float) -> int:
        return bisect_right(self._starts, time) - 1


def limits_by_runway(limits: Iterable[Capacity], runways: Iterable[str]) -> dict[str, RunwayLimits]:
    limits = list(limits)
    return {name: RunwayLimits(one for one in limits if one.runway == name) for name in runways}
