"""Flights whose landing time is all that there is to choose: each pair needs one gap between its landings."""

from collections.abc import Iterable, Sequence

import numpy as np

from tmaflow.airspace.network import ANY_RUNWAY
from tmaflow.optimization.schedule import Visit
from tmaflow.optimization.solvers.backends.highs import Floats
from tmaflow.optimization.solvers.core.instance import Instance, Trajectories, Trajectory
from tmaflow.optimization.solvers.core.job import Job
from tmaflow.optimization.solvers.core.reach import EPSILON
from tmaflow.optimization.solvers.milp.timing import retimed


def runway_gaps(instance: Instance, jobs: list[Job]) -> Floats:
    runway = instance.problem.airspace.runway_names[0]
    gaps = np.array([[instance.gaps(runway, one.name, other.name) for other in jobs] for one in jobs], float)
    np.fill_diagonal(gaps, 0.0)
    return gaps


class RunwaySequence:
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

    def earliest(self, order: Sequence[int], widest: float | None = None) -> list[float]:
        times: list[float] = []
        for place, flight in enumerate(order):
            times.append(self.first_time(flight, order, times, place, widest or self.widest))
        return times

    def first_time(
        self, flight: int, order: Sequence[int], times: Sequence[float], place: int, widest: float
    ) -> float:
        """Behind the flights before `place`, none of which needs more than `widest`."""
        time = self.ready[flight]
        for earlier in reversed(range(place)):
            if times[earlier] + widest <= time:
                break
            time = max(time, times[earlier] + self.gap(order[earlier], flight))
        return time

    def timed(self, order: Sequence[int]) -> Trajectories | None:
        """The best times in this order. None if it misses a deadline."""
        times = list(zip(order, self.earliest(order), strict=True))
        if any(time > self.deadline[k] + EPSILON for k, time in times):
            return None
        plan = {self.jobs[k].name: self._trajectory(self.jobs[k], time) for k, time in times}
        return retimed(self._instance.only(plan), plan)

    def _trajectory(self, job: Job, landing: float) -> Trajectory:
        before = (
            Visit(fix, landing - job.reach.to_go[fix])
            for fix in job.reach.post_dominators
            if fix != self._runway
        )
        return (*before, Visit(self._runway, landing))
