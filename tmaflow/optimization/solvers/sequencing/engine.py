"""The engine's rounds: bound and sequence ever more widely, and fit trajectories to each better order."""

from contextlib import AbstractContextManager, suppress
from itertools import chain, pairwise, repeat
from math import inf

import numpy as np

from tmaflow.optimization.schedule import Conflict
from tmaflow.optimization.solvers.core.budget import OutOfTime
from tmaflow.optimization.solvers.core.instance import Instance, Trajectories
from tmaflow.optimization.solvers.core.outcome import Infeasible, Outcome, Request, proof_step
from tmaflow.optimization.solvers.heuristics.in_turn import Turn, fair_first_come, fitted
from tmaflow.optimization.solvers.sequencing.grids import fits_a_grid
from tmaflow.optimization.solvers.sequencing.lagrangian import Lagrangian, Stage
from tmaflow.optimization.solvers.sequencing.merges import queueing_cost
from tmaflow.optimization.solvers.sequencing.model import network_model, runway_model
from tmaflow.optimization.solvers.sequencing.search import Found, Search
from tmaflow.optimization.solvers.sequencing.steps import OVERRUN_COST
from tmaflow.optimization.solvers.sequencing.traffic import Traffic

# Widths, in labels a layer, in the first round. Each later round doubles them.
_BEAM, _RUNWAY_BEAM, _EXACT = 16, 128, 4096
_ROUNDS, _EXACT_ROUNDS = 10, 5
# The bound's stages in each round. Coarse and forgetful ones find the prices sooner.
_STAGES = (
    (Stage(3, 150, 8, 0.3, thorough=False), Stage(12, 180, 8, 0.15, thorough=False)),
    (Stage(24, 100, 12, 0.05, thorough=True),),
    (Stage(48, 100, 15, 0.03, thorough=True),),
    (Stage(48, 300, 25, 0.03, thorough=True),),
    (Stage(96, 300, 25, 0.02, thorough=True),),
)
_WORTH_REPEATING = 0.03  # after a gain of this share, the same width gains more than a wider one
_HURRY = 0.15  # the share of each window that the runways leave unused, if their best order cannot be flown
_HOLE_S = 180.0  # the network model takes all fixes in one order, so a flight may find a hole before its turn


def sequence_runways(
    instance: Instance, request: Request, fallback: Trajectories, *, provable: int
) -> Outcome:
    """Never worse than `fallback`. After one round it leaves rushes of up to `provable` flights to others."""
    work = _Work(instance, request)
    work.offer(fallback)
    try:
        with suppress(OutOfTime):
            with work.keeping_time():
                work.begin()
            for number in range(_ROUNDS if request.prove else 0):
                if work.is_done or request.budget.spent:
                    break
                with work.keeping_time():
                    gained = work.improve(number, bounds=len(instance.jobs) > provable)
                if work.longest_rush() <= provable or not (gained or work.plan):
                    break
    except Infeasible as proof:
        return Outcome(conflict=proof.conflict)
    if not (request.prove or work.is_done):
        work.offer(fair_first_come(instance, request).plan)
    return Outcome(work.plan, work.bound)


class _Work:
    def __init__(self, instance: Instance, request: Request) -> None:
        self._instance, self._request, self._traffic = instance, request, Traffic(instance)
        self._budget = request.budget
        self.plan: Trajectories = {}
        self._cost, self.bound = inf, max(request.floor, self._traffic.cost(queueing_cost(self._traffic)))
        self._best = Found([], inf)
        self._runways_solved = request.on_time is not None
        self._runway_order, self._eases = self._traffic.jobs, True
        self._lagrangian: Lagrangian | None = None
        self._stages = chain(_STAGES, repeat(_STAGES[-1]))
        self._fitting_s = self._label_s = 0.0
        # A gap that a margin narrows is not in the models, so they would bound nothing.
        margins = instance.problem.margins.items()
        self._relaxes = not any(seconds < 0 and key[0] in self._traffic.runways for key, seconds in margins)
        self.offer(request.start or (fitted(instance, self._hinted(), request) if request.hint else {}))

    @property
    def is_done(self) -> bool:
        met = self._request.until_complete or self._cost - self.bound <= proof_step(self._instance)
        return bool(self.plan) and met

    def keeping_time(self) -> AbstractContextManager[None]:
        """Until there is a plan, a remedy may yet need its share of the time."""
        return self._budget.keeping(0.0 if self.plan else self._request.kept_s)

    def offer(self, plan: Trajectories) -> None:
        if self._instance.is_complete(plan):
            on_time = (self._request.on_time or {}).items()
            late_s = sum(max(plan[name][0].arrival - time, 0.0) for name, time in on_time)
            cost = self._instance.cost(plan) + OVERRUN_COST * self._traffic.unit * late_s
            if cost < self._cost - proof_step(self._instance) / 100:
                self.plan, self._cost = plan, cost

    def begin(self) -> None:
        """One short search of the model that suits the problem better, and of the other if that fails."""
        prove, tight = self._request.prove, self._traffic.has_equal_releases
        if tight and prove:
            self._solve_runways(_EXACT, narrows=False)
        # If the trajectories lose nothing against the runways' order, the network has nothing to add.
        if tight and self._solve_runways(_RUNWAY_BEAM) and not prove:
            return
        self._search_network(self._traffic.in_order(self._runway_order), _BEAM)
        for width in (_BEAM, 4 * _BEAM):
            if not self.plan or self._request.on_time is not None:
                self._search_again(width)
        if not tight:
            self._solve_runways(_BEAM if not self.plan else _RUNWAY_BEAM, narrows=not self.plan)

    def improve(self, number: int, *, bounds: bool) -> bool:
        """Search with a forecast in the best order, then in the bound's. Returns whether the order gained."""
        traffic, before = self._traffic, self._best.cost
        if traffic.has_equal_releases and 0 < number < _EXACT_ROUNDS:
            self._solve_runways(_EXACT << number, narrows=False)
        self._search_again(_BEAM << number)
        # While the orders still gain, a schedule is likelier than a proof that there is none.
        if bounds and not self.is_done and (self.plan or self._best.cost == before):
            self._raise_bound()
            if self._lagrangian and not (self._instance.sequence or len(traffic.by_place)):
                self._search_network(traffic.in_order_of(self._lagrangian.landings), 2 * _BEAM << number)
        return self._best.cost < before

    def longest_rush(self) -> int:
        """The most flights that follow each other with no lull on the runways."""
        widest = max(self._instance.gaps.widest[runway] for runway in self._traffic.runways)
        jobs = sorted(self._traffic.jobs, key=lambda job: job.ideal_landing)
        if not self.plan:
            return len(jobs)
        busy_until = np.maximum.accumulate([self.plan[job.name][-1].arrival + widest for job in jobs])
        lulls = np.flatnonzero(busy_until[:-1] < [job.ideal_landing for job in jobs[1:]])
        return int(np.diff([-1, *lulls, len(jobs) - 1]).max())

    def _solve_runways(self, width: int, *, narrows: bool = True) -> bool:
        """Returns whether the plan is now as good as the order found."""
        if self._runways_solved or self.is_done:
            return self.is_done
        found = Search(runway_model(self._traffic, eases=self._eases)).run(
            width, self._budget, narrows=narrows
        )
        self._runways_solved = found.exact
        if found.exact and self._relaxes:
            if not found.landings:
                runway = self._traffic.runways[0] if len(self._traffic.runways) == 1 else None
                raise Infeasible(Conflict(flights=tuple(self._instance.jobs), fix=runway))
            self.bound = max(self.bound, self._traffic.cost(found.cost))
        if self._eases and any(time > job.latest_landing + 1e-4 for job, _, time in found.landings):
            self._eases = self._runways_solved = False
            return self._solve_runways(width, narrows=narrows)
        self._runway_order = [job for job, *_ in found.landings] or self._runway_order
        self._fit(found, 0.0)
        if found.exact and self._request.prove and self._traffic.has_equal_releases and not self.is_done:
            # A flight near its deadline must fly its slowest, and would be overtaken.
            hurried = Search(runway_model(self._traffic.hurried(_HURRY)))
            self._fit(hurried.run(width, self._budget, narrows=False), 0.0)
        return bool(self.plan) and self._cost <= self._traffic.cost(found.cost) + proof_step(self._instance)

    def _search_again(self, width: int) -> None:
        before = inf
        while self._best.cost < (1 - _WORTH_REPEATING) * before:
            before = self._best.cost
            self._search_network(self._traffic.in_order(job for job, *_ in self._best.landings), width)
            if not self._request.prove:
                break

    def _search_network(self, traffic: Traffic, width: int) -> None:
        began = self._budget.elapsed_s
        # A search that the time limit would cut short gives nothing, so the bound gets that time.
        if self.is_done or width * self._label_s + self._fitting_s > self._budget.left_s:
            return
        search = Search(network_model(traffic, self._request.on_time))
        found = search.run(width, self._budget, known=self._best.landings)
        self._label_s = (self._budget.elapsed_s - began) / width
        if found.cost < self._best.cost - proof_step(self._instance):
            self._best = found
            self._fit(found, _HOLE_S)

    def _fit(self, found: Found, hole_s: float) -> None:
        if found.landings and not self.is_done:
            began = self._budget.elapsed_s
            turns = (Turn(job, reach, time - hole_s) for job, reach, time in found.landings)
            self.offer(fitted(self._instance, turns, self._request))
            self._fitting_s = self._budget.elapsed_s - began

    def _raise_bound(self) -> None:
        traffic = self._traffic
        if not (self._relaxes and self._best.landings) or self._request.on_time is not None:
            return
        ceiling = (self._cost - traffic.least_cost) / traffic.unit if self.plan else 1.01 * traffic.most_cost
        for stage in next(self._stages):
            if self._budget.spent or not fits_a_grid(traffic, stage.cells_a_gap):
                break
            self._lagrangian = self._lagrangian or Lagrangian(traffic, self._best.landings)
            self._lagrangian.raise_on(stage, ceiling, self._budget)
            if self._lagrangian.bound > traffic.most_cost + 1:
                raise Infeasible(Conflict(flights=tuple(self._instance.jobs), fix=None))
            self.bound = max(self.bound, traffic.cost(self._lagrangian.bound))

    def _hinted(self) -> list[Turn]:
        """The hint's order and routes. Flights that it does not have come last."""
        turns = []
        for job in self._traffic.jobs:
            visits = self._request.hint.get(job.name, ())
            legs = {(here.fix, there.fix) for here, there in pairwise(visits)}
            others = [arc for arc in job.reach.arcs if (arc.start, arc.end) not in legs]
            flyable = visits and len(others) + len(legs) == len(job.reach.arcs)
            turn = Turn(job, job.reach.avoiding(others) if flyable else job.reach)
            turns.append((visits[-1].arrival if visits else inf, turn))
        return [turn for _, turn in sorted(turns, key=lambda entry: entry[0])]
