"""The rounds of the engine: bound and sequence ever more widely, and fit trajectories to each order."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from itertools import pairwise
from math import inf

from tmaflow.optimization.schedule import Conflict
from tmaflow.optimization.solvers.core.budget import OutOfTime
from tmaflow.optimization.solvers.core.instance import Instance, Trajectories
from tmaflow.optimization.solvers.core.job import Job
from tmaflow.optimization.solvers.core.outcome import Infeasible, Outcome, Request, proof_step
from tmaflow.optimization.solvers.core.reach import Reach
from tmaflow.optimization.solvers.heuristics.in_turn import Turn, fair_first_come, fitted
from tmaflow.optimization.solvers.sequencing.model import network_model, runway_model
from tmaflow.optimization.solvers.sequencing.search import Found, Search
from tmaflow.optimization.solvers.sequencing.traffic import Traffic

_FIRST_WIDTH, _GROWTH = 32, 4
_HOLE_S = 180.0
"""The network model takes every fix in one order, so a flight may find a hole this far before its turn."""


def sequence_runways(instance: Instance, request: Request, *, rounds: int) -> Outcome:
    """Work for at most `rounds`, each of which takes about four times as long as the one before."""
    work = _Work(instance, request)
    try:
        with suppress(OutOfTime):
            for number in range(rounds):
                work.round(_FIRST_WIDTH * _GROWTH**number)
                if work.is_done or (work.plan and not request.prove) or (number and not request.prove):
                    break
        if not (request.prove or work.is_done):
            work.offer(fair_first_come(instance, request).plan)
    except Infeasible as proof:
        return Outcome(conflict=proof.conflict)
    return Outcome(work.plan, work.bound)


class _Work:
    def __init__(self, instance: Instance, request: Request) -> None:
        self._instance, self._request, self._traffic = instance, request, Traffic(instance)
        self.plan: Trajectories = request.start
        self._cost = instance.cost(self.plan) if self.plan else inf
        self.bound = max(request.floor, self._traffic.least_cost)
        # A gap that a margin narrows is not in the models, so they would bound nothing.
        margins = instance.problem.margins.items()
        self._relaxes = not any(s < 0 and key[0] in self._traffic.runways for key, s in margins)
        self._runways_solved = request.on_time is not None
        self._fitted = {True: inf, False: inf}
        if request.hint and not self.plan:
            self._fit(self._hinted_order())

    @property
    def is_done(self) -> bool:
        met = self._request.until_complete or self._cost - self.bound <= proof_step(self._instance)
        return bool(self.plan) and met

    def round(self, width: int) -> None:
        budget = self._request.budget
        if not (self.is_done or self._runways_solved):
            found = self._runways.run(width * _GROWTH, budget)
            self._runways_solved = found.exact
            if found.exact and self._relaxes:
                if not found.landings:
                    runway = self._traffic.runways[0] if len(self._traffic.runways) == 1 else None
                    raise Infeasible(Conflict(flights=tuple(self._instance.jobs), fix=runway))
                self.bound = max(self.bound, self._traffic.cost(found.cost))
            self._follow(found, True)
        if not self.is_done:
            self._follow(self._network.run(width, budget), False)

    @cached_property
    def _runways(self) -> Search:
        return Search(runway_model(self._traffic), relaxes=True)

    @cached_property
    def _network(self) -> Search:
        return Search(network_model(self._traffic, self._request.on_time), relaxes=False)

    def _follow(self, found: Found, relaxed: bool) -> None:
        if found.cost < self._fitted[relaxed] and not self.is_done:
            self._fitted[relaxed] = found.cost
            jobs, hole_s = self._traffic.jobs, 0.0 if relaxed else _HOLE_S
            self._fit([Turn(jobs[step.flight], step.reach, step.time - hole_s) for step in found.landings])

    def _fit(self, order: list[Turn]) -> None:
        self.offer(fitted(self._instance, order, self._request))

    def offer(self, plan: Trajectories) -> None:
        if self._instance.is_complete(plan):
            cost = self._instance.cost(plan) + 30 * self._traffic.unit * self._late_s(plan)
            if cost < self._cost - proof_step(self._instance) / 100:
                self.plan, self._cost = plan, cost

    def _late_s(self, plan: Trajectories) -> float:
        on_time = self._request.on_time or {}
        return sum(max(plan[name][0].arrival - time, 0.0) for name, time in on_time.items() if name in plan)

    def _hinted_order(self) -> list[Turn]:
        def each() -> Iterator[tuple[float, Job, Reach]]:
            for job in self._traffic.jobs:
                visits = self._request.hint.get(job.name, ())
                legs = {(here.fix, there.fix) for here, there in pairwise(visits)}
                others = [arc for arc in job.reach.arcs if (arc.start, arc.end) not in legs]
                flyable = visits and len(others) + len(legs) == len(job.reach.arcs)
                landing = visits[-1].arrival if visits else inf
                yield landing, job, job.reach.avoiding(others) if flyable else job.reach

        return [Turn(job, reach) for _, job, reach in sorted(each(), key=lambda entry: entry[0])]
