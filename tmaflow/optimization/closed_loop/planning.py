"""One step's plan. The scheduling method goes first; what it cannot do is relaxed, as little as possible."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

from tmaflow.optimization.checker.flights import check
from tmaflow.optimization.closed_loop.buffers import Buffers
from tmaflow.optimization.closed_loop.drafts import Draft, queued_last
from tmaflow.optimization.closed_loop.freeze import Freeze
from tmaflow.optimization.closed_loop.relaxation import Plan, checked_plan, relaxed_for, with_wait
from tmaflow.optimization.closed_loop.repair import Repair, Timing
from tmaflow.optimization.closed_loop.settings import Control
from tmaflow.optimization.problem import Problem
from tmaflow.optimization.schedule import Result, Schedule, Status
from tmaflow.optimization.solve import solve
from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.core.instance import Instance
from tmaflow.optimization.solvers.core.outcome import Request
from tmaflow.optimization.solvers.dispatch import dispatch
from tmaflow.optimization.solvers.milp.elastic import Prices

# A robust plan may wait outside for the sake of a buffer.
_ROBUST_ENTRY_DELAY = 0.5
_QUEUE = 4  # flights
# With more flights than this, a local search for shorter waits takes ten times as long as all the rest.
_SEARCHED = 10
_AMPLE_S = 600.0  # for each flight in a queue


@dataclass(frozen=True)
class Planner:
    """`draft` is the last plan carried forward, with the new flights on their nominal routes.

    It is `on_course` if all has gone to plan and no new flight could do better. If valid, it then stands.
    """

    problem: Problem
    draft: Draft
    control: Control
    freeze: Freeze
    buffers: Buffers | None
    on_course: bool = False

    def strict_plan(self) -> Plan | Status:
        """Relax nothing. Where the quick search finds no plan, the exact one has the last word."""
        problem = self.freeze.imposed_on(self.problem)
        result = self._solve(problem, self.draft)
        if result.status is Status.UNKNOWN and self.control.method == "auto":
            result = self._solve(problem, self.draft, prove=True)
        return result.status if result.schedule is None else Plan(problem, result.schedule)

    def plan(self) -> Plan:
        outside = [f.name for f in self.problem.flights if self.control.delay_entry and not f.committed]
        if self.buffers is None and not self._queue_stands(outside):
            problem, start = self.freeze.imposed_on(self.problem), self.draft
            if not _is_crowded(problem, start):
                stands = self.on_course and not check(problem, Schedule(start))
                if schedule := Schedule(start) if stands else self._solve(problem, start).schedule:
                    return Plan(problem, schedule)
            elif planned := self._planned(problem, start):
                return checked_plan(self.problem, self.freeze, Schedule(planned))
        return checked_plan(self.problem, self.freeze, Schedule(self._repaired(outside)))

    def _queue_stands(self, outside: list[str]) -> bool:
        """Whether the last plan has so many wait that it is no use looking for one in which none does."""
        latest = (self.problem.entry_window(self.problem.flight[name])[1] for name in outside)
        waits = (self.draft[name][0].arrival > time + 1 for name, time in zip(outside, latest, strict=True))
        return sum(waits) >= _QUEUE

    def _repaired(self, outside: list[str]) -> Draft:
        """Flights outside can wait for all the others, so only those inside ever need a hold or a loss."""
        draft, relaxed = self._mended_inside(outside)
        repair = self._repair(self.problem)
        if self.buffers is None:
            queue_stands = self._queue_stands(outside)
            worth_a_try = not queue_stands and relaxed != self.freeze.imposed_on(self.problem)
            if worth_a_try and (schedule := self._solve(relaxed, draft).schedule):
                return schedule.visits
            if len(draft) > _SEARCHED and (queued := self._queued(relaxed, draft, outside)):
                # The linear program takes back needless waits, and landings ahead of a widened window.
                as_it_is = queue_stands and self.problem.rules.max_runway_delay_s is None
                return queued if as_it_is else repair.best_of([queued]).draft
        best = repair.best_of([draft, queued_last(draft, outside)])
        longer_waits_may_help = best.out_of_order or best.paid.off_window_s
        if longer_waits_may_help and (queued := self._queued(relaxed, draft, outside)):
            best = repair.best_of([best.draft, queued])
        if schedule := self._solve(self._roomy_for(best, outside), best.draft).schedule:
            best = repair.best_of([best.draft, schedule.visits])
        return repair.improved(best).draft

    def _mended_inside(self, outside: list[str]) -> tuple[Draft, Problem]:
        """The draft with the flights inside repaired, and the problem relaxed as far as they need."""
        inside = self.problem.with_flights(f for f in self.problem.flights if f.name not in outside)
        core: Draft = {flight.name: self.draft[flight.name] for flight in inside.flights}
        may_stand = self.buffers is None and not any(self.freeze.broken_by(core))
        if not core or (may_stand and not check(inside, Schedule(core))):
            return self.draft, self.freeze.imposed_on(self.problem)
        repair = self._repair(inside)
        core = repair.improved(repair.best_of([core])).draft
        return {**self.draft, **core}, relaxed_for(self.problem, self.freeze, Schedule(core))

    def _queued(self, problem: Problem, draft: Draft, outside: list[str]) -> Draft | None:
        """The method's plan if the flights outside may wait at will: within their caps, or else beyond."""
        if not outside:
            return None
        closed = (row.end for row in problem.capacity if row.closed)
        last = max([*closed, *(visits[-1].arrival for visits in draft.values())])
        ample_s = last - min(problem.flight[name].time for name in outside) + _AMPLE_S * len(outside)
        waiting = _with_waits(problem, outside, ample_s)
        deadline = {f.name: problem.runway_window(f)[1] for f in problem.flights if f.pinned_time is None}
        capped = [name for name in outside if deadline.get(name, math.inf) < math.inf]
        is_hopeless = any(draft[name][-1].arrival > deadline[name] + 1 for name in capped)
        attempts = [] if is_hopeless else [waiting]
        if capped:
            uncapped = (
                replace(f, extra_window_s=ample_s) if f.name in capped else f for f in waiting.flights
            )
            attempts.append(waiting.with_flights(uncapped))
        return next(filter(None, (self._planned(attempt, draft) for attempt in attempts)), None)

    def _roomy_for(self, timing: Timing, outside: list[str]) -> Problem:
        """A problem that `timing` solves, in which any flight outside may be the one that waits longest."""
        buffered = replace(self.problem, margins=self.buffers.margins()) if self.buffers else self.problem
        relaxed = relaxed_for(buffered, self.freeze, Schedule(timing.draft))
        wait_s = max([0.0, *(timing.draft[name][0].arrival - relaxed.flight[name].time for name in outside)])
        return _with_waits(relaxed, outside, wait_s)

    def _repair(self, problem: Problem) -> Repair:
        prices = Prices(in_force=self.draft)
        if self.buffers:
            pieces, drift = self.buffers.pieces, self.buffers.drift
            prices = replace(prices, entry_delay=_ROBUST_ENTRY_DELAY, buffers=pieces, drift=drift)
        if not self.control.delay_entry:
            prices = replace(prices, entry_delay=math.inf)
        return Repair(problem, self.freeze, prices)

    def _planned(self, problem: Problem, hint: Draft) -> Draft | None:
        """The method's plan from a draft that is known to be invalid. It spares `solve`'s two checks."""
        control, instance = self.control, Instance(problem)
        budget = Budget(control.time_limit_s if control.method == "milp" else math.inf)
        request = Request(budget, solver=control.solver, hint=instance.plan(Schedule(hint)), prove=False)
        plan = dispatch(instance, request, control.method).plan
        return instance.schedule(plan).visits if instance.is_complete(plan) else None

    def _solve(self, problem: Problem, start: Draft, *, prove: bool = False) -> Result:
        exact = prove or self.control.method == "milp"
        result = solve(
            problem,
            method=self.control.method,
            solver=self.control.solver,
            time_limit_s=self.control.time_limit_s if exact else math.inf,
            warm_start=Schedule(start),
            prove=prove,
        )
        if result.interrupted:  # Ctrl-C is meant for the run, not for one of its solves
            raise KeyboardInterrupt
        return result


def _is_crowded(problem: Problem, draft: Draft) -> bool:
    """A quick sign that the draft is invalid: a flight outside lands within the least gap of another."""
    landings = sorted((visits[-1].fix, visits[-1].arrival, name) for name, visits in draft.items())
    return any(
        one[0] == other[0]
        and other[1] - one[1] < problem.rules.gap_s - 1
        and not (problem.flight[one[2]].committed and problem.flight[other[2]].committed)
        for one, other in pairwise(landings)
    )


def _with_waits(problem: Problem, outside: list[str], seconds: float) -> Problem:
    return problem.with_flights(
        with_wait(problem, f, seconds) if f.name in outside else f for f in problem.flights
    )
