"""Flights whose landing time is all that there is to choose: each pair needs one gap between its landings."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from tmaflow.airspace.network import ANY_RUNWAY
from tmaflow.optimization.schedule import Visit
from tmaflow.optimization.solvers.backends.highs import Floats, solve_lp
from tmaflow.optimization.solvers.core.instance import Instance, Trajectory
from tmaflow.optimization.solvers.core.job import Job
from tmaflow.optimization.solvers.core.linear import LinearModel


def runway_gaps(instance: Instance, jobs: list[Job]) -> Floats:
    runway = instance.problem.airspace.runway_names[0]
    gaps = np.array([[instance.gaps(runway, one.name, other.name) for other in jobs] for one in jobs], float)
    np.fill_diagonal(gaps, 0.0)
    return gaps


class Line:
    """Flights for one runway, by number, with their times counted at that runway."""

    def __init__(self, instance: Instance, jobs: Iterable[Job], runway: str) -> None:
        self._instance, self._runway = instance, runway
        self.jobs = sorted(jobs, key=lambda job: job.ideal_landing)
        self.flying_s = [job.reach.to_go[job.start] for job in self.jobs]
        self.ready = [job.ideal_landing for job in self.jobs]
        self.deadline = [job.latest_landing for job in self.jobs]
        self.target = [job.estimate for job in self.jobs]
        self._kinds = [instance.gaps.kind[job.name] for job in self.jobs]
        has_own_gaps = any(job.flight.gaps_s for job in self.jobs)
        self.kind = list(range(len(self.jobs))) if has_own_gaps else self._kinds
        self._gaps: dict[tuple[int, int], float] = {}
        ratios = [instance.problem.speed_ratio(job.flight) for job in self.jobs]
        overtaken_s = max(self.flying_s) * (1 - min(ratios) / max(ratios))
        self.widest = max(instance.gaps.widest.values()) + overtaken_s

    def gap(self, leader: int, follower: int) -> float:
        """On a tree the order is the same at every shared fix, so the fix that asks for most decides."""
        instance, one, other = self._instance, self.jobs[leader], self.jobs[follower]
        if one.flight.gaps_s:
            at_runway = instance.gaps(self._runway, one.name, other.name)
            return max(at_runway, self._before_runway(one, other))
        kinds = self._kinds[leader], self._kinds[follower]
        if kinds not in self._gaps:
            at_runway = instance.gaps(self._runway, one.name, other.name)
            self._gaps[kinds] = max(at_runway, self._before_runway(one, other))
        return self._gaps[kinds]

    def _before_runway(self, one: Job, other: Job) -> float:
        shared = (
            fix for fix in one.reach.post_dominators[:-1] if fix in other.reach.soonest and fix != ANY_RUNWAY
        )
        gaps = (
            self._instance.gap(fix, one, other, False) + other.reach.to_go[fix] - one.reach.to_go[fix]
            for fix in shared
        )
        return max(gaps, default=0.0)

    def timed(self, order: Sequence[int], latest: Sequence[float]) -> dict[str, Trajectory] | None:
        """The ways that keep this order and lie nearest to the targets, at each flight's own prices."""
        model = LinearModel()
        times = [model.variable(self.ready[k], max(latest[k], self.ready[k])) for k in order]
        steps = [self.gap(*pair) for pair in pairwise(order)]
        for place, k in enumerate(order):
            early = model.variable(0, math.inf, cost=self.jobs[k].flight.early_cost)
            late = model.variable(0, math.inf, cost=self.jobs[k].flight.late_cost)
            model.require({times[place]: 1, early: 1, late: -1}, self.target[k], self.target[k])
            chained_s = 0.0
            for later in range(place + 1, len(order)):
                chained_s += steps[later - 1]
                if later == place + 1 or self.gap(k, order[later]) > chained_s:
                    model.require({times[later]: 1, times[place]: -1}, self.gap(k, order[later]))
                if chained_s >= self.widest:
                    break
        values = solve_lp(model) if order else []
        if values is None:
            return None
        return {
            self.jobs[k].name: self._way(self.jobs[k], values[time])
            for k, time in zip(order, times, strict=True)
        }

    def _way(self, job: Job, landing: float) -> Trajectory:
        before = (
            Visit(fix, landing - job.reach.to_go[fix])
            for fix in job.reach.post_dominators
            if fix != self._runway
        )
        return (*before, Visit(self._runway, landing))
