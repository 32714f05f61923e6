"""Flights whose trajectories are final, for others to be planned around."""

import math
from bisect import bisect_left, insort
from collections.abc import Iterable, Mapping

from tmaflow.airspace.network import ANY_RUNWAY
from tmaflow.optimization.solvers.core.instance import Instance, Trajectories, Trajectory
from tmaflow.optimization.solvers.core.job import Job


class Frozen:
    def __init__(self, instance: Instance, plan: Mapping[str, Trajectory] | None = None) -> None:
        self._instance = instance
        self._jobs: dict[str, Job] = {}
        self._landings: list[tuple[float, str]] = []
        self._longest_s = 0.0
        self._by_place = [] if instance.rules.max_shift is None else list(instance.problem.places)
        self.plan: Trajectories = {}
        landed = {name: job.settled_trajectory for name, job in instance.jobs.items() if job.has_landed}
        for name, trajectory in (landed | dict(plan or {})).items():
            self.freeze(name, trajectory)

    def freeze(self, name: str, trajectory: Trajectory) -> None:
        if name in self.plan:
            self.thaw(name)
        self.plan[name] = trajectory
        insort(self._landings, (trajectory[-1].arrival, name))
        first = (*self._instance.jobs[name].history, *trajectory)[0]
        self._longest_s = max(self._longest_s, trajectory[-1].arrival - first.arrival)

    def thaw(self, name: str) -> None:
        self._jobs.pop(name, None)
        del self._landings[bisect_left(self._landings, (self.plan.pop(name)[-1].arrival, name))]

    def around(self, jobs: Iterable[Job]) -> Instance:
        """These flights, with the frozen ones that they could meet."""
        own = list(jobs)
        return self._instance.with_jobs([*map(self._job, self.near(own)), *own])

    def near(self, jobs: Iterable[Job]) -> list[str]:
        instance, own = self._instance, {job.name: job for job in jobs}
        busy: dict[str, tuple[float, float]] = {}
        for job in own.values():
            spans = {visit.fix: (visit.arrival, visit.departure) for visit in job.history}
            for fix, (earliest, latest) in job.arrivals.items():
                spans[fix] = (
                    earliest,
                    min(latest + job.hold(fix)[1], job.latest_landing - job.reach.to_go[fix]),
                )
            for fix in spans.keys() - {ANY_RUNWAY}:
                first, last = busy.get(fix, (math.inf, -math.inf))
                widest = instance.gaps.widest[fix]
                busy[fix] = min(first, spans[fix][0] - widest), max(last, spans[fix][1] + widest)
        for runway, parallel in instance.problem.airspace.parallel:
            if runway in busy:
                first, last = busy.get(parallel, busy[runway])
                busy[parallel] = min(first, busy[runway][0]), max(last, busy[runway][1])
        paired = {name for mine in own for pair in instance.paired.get(mine, ()) for name in pair}
        if instance.rules.max_shift is not None:
            # Flights twice the shift apart keep their order, so those twice as far again stand for the rest.
            reach = 4 * int(instance.rules.max_shift) + 1
            for place in (instance.problem.places[name] for name in own if name in instance.problem.places):
                paired.update(self._by_place[max(place - reach, 0) : place + reach + 1])
        since, until = min(span[0] for span in busy.values()), max(span[1] for span in busy.values())
        first, last = (bisect_left(self._landings, (time,)) for time in (since, until + self._longest_s + 1))
        near = [name for _, name in self._landings[first:last] if self._meets(name, busy)]
        return [
            name for name in dict.fromkeys((*sorted(paired & self.plan.keys()), *near)) if name not in own
        ]

    def _meets(self, name: str, busy: Mapping[str, tuple[float, float]]) -> bool:
        """Whether it is at one of these fixes, or on its way there, while that is busy."""
        visits = (*self._instance.jobs[name].history, *self.plan[name])
        return any(
            visit.fix in busy
            and busy[visit.fix][0] <= after.arrival + after.hold
            and before.arrival <= busy[visit.fix][1]
            for before, visit, after in zip(
                (visits[0], *visits), visits, (*visits[1:], visits[-1]), strict=False
            )
        )

    def _job(self, name: str) -> Job:
        if name not in self._jobs:
            self._jobs[name] = self._instance.frozen(name, self.plan[name])
        return self._jobs[name]
