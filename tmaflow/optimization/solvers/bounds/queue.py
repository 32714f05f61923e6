"""One fix as a queue in which every flight needs the same gap."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping
from math import inf

from tmaflow.optimization.schedule import Conflict
from tmaflow.optimization.solvers.core.outcome import Infeasible
from tmaflow.optimization.solvers.core.reach import EPSILON, Span

# Looking further ahead finds next to nothing more, and would make the work quadratic.
_DEADLINES_IN_VIEW = 60


class Queue:
    """Forbidden regions are the spans, ends excluded, in which no queued flight can pass in any schedule."""

    def __init__(self, fix: str, gap: float, fixed_times: Mapping[str, float]) -> None:
        self.fix = fix
        self.gap = max(gap, 0.0)
        self._fixed_times = fixed_times
        self._forbidden = sorted((time - self.gap, time + self.gap) for time in fixed_times.values())

    def first_open(self, time: float) -> float:
        for start, end in self._forbidden:
            if start + EPSILON >= time:
                break
            time = max(time, end)
        return time

    def served(self, ready: Iterable[float]) -> list[float]:
        """First come, first served. No schedule passes its k-th flight before the k-th of these times."""
        times, free = [], -inf
        for time in sorted(ready):
            times.append(self.first_open(max(time, free)))
            free = times[-1] + self.gap
        return times

    def forbid_regions(self, windows: Mapping[str, Span]) -> None:
        """Forbid the spans in which a flight would leave later ones too little time, or raise Infeasible.

        These are the forbidden regions of Garey, Johnson, Simons and Tarjan (1981) for jobs of equal length.
        """
        # For each deadline: the latest time at which the flights seen so far that are due by it can begin.
        begin_by: dict[float, float] = {}
        deadlines = sorted({deadline for _, deadline in windows.values()})
        for ready, due in sorted(windows.values(), reverse=True):
            in_view = deadlines[bisect_left(deadlines, due) :][:_DEADLINES_IN_VIEW]
            for deadline in in_view:
                begin_by[deadline] = self._last_open(begin_by.get(deadline, deadline + self.gap) - self.gap)
            begin = min(begin_by.values())
            if begin < ready - 100 * EPSILON:
                raise Infeasible(Conflict(flights=self._involved(windows, ready), fix=self.fix))
            if begin < ready + self.gap:
                self._forbidden = sorted([*self._forbidden, (begin - self.gap, ready)])

    def _last_open(self, time: float) -> float:
        while covering := [start for start, end in self._forbidden if start + EPSILON < time < end - EPSILON]:
            time = covering[0]
        return time

    def _involved(self, windows: Mapping[str, Span], ready: float) -> tuple[str, ...]:
        late = [name for name, window in windows.items() if window[0] >= ready]
        return (*late, *self._fixed_times)
