"""One step's plan. The scheduling method goes first; what it cannot do is relaxed, as little as possible."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from tmaflow.optimization.closed_loop.buffers import Buffers
from tmaflow.optimization.closed_loop.drafts import Draft, queued_last
from tmaflow.optimization.closed_loop.freeze import Freeze
from tmaflow.optimization.closed_loop.relaxation import Plan, checked_plan, relaxed_for, with_wait
from tmaflow.optimization.closed_loop.repair import Repair, Timing
from tmaflow.optimization.closed_loop.settings import Control
from tmaflow.optimization.problem import Problem
from tmaflow.optimization.schedule import Result, Schedule, Status
from tmaflow.optimization.solve import solve
from tmaflow.optimization.solvers.milp.elastic import Prices

# A robust plan may wait outside for the sake of a buffer.
_ROBUST_ENTRY_DELAY = 0.5


@dataclass(frozen=True)
class Planner:
    """`draft` is the last plan carried forward, with the new flights on their nominal routes."""

    problem: Problem
    draft: Draft
    control: Control
    freeze: Freeze
    buffers: Buffers | None

    def strict_plan(self) -> Plan | Status:
        """Relax nothing. Where the quick search finds no plan, the exact one has the last word."""
        problem = self.freeze.imposed_on(self.problem)
        result = self._solve(problem, self.draft)
        if result.status is Status.UNKNOWN and self.control.method == "auto":
            result = self._solve(problem, self.draft, prove=True)
        return result.status if result.schedule is None else Plan(problem, result.schedule)

    def plan(self) -> Plan:
        if self.buffers is None:
            problem = self.freeze.imposed_on(self.problem)
            if schedule := self._solve(problem, self.draft).schedule:
                return Plan(problem, schedule)
        outside = [f.name for f in self.problem.flights if self.control.delay_entry and not f.committed]
        return checked_plan(self.problem, self.freeze, Schedule(self._repaired(outside)))

    @property
    def _buffered(self) -> Problem:
        return replace(self.problem, margins=self.buffers.margins()) if self.buffers else self.problem

    def _repaired(self, outside: list[str]) -> Draft:
        """Flights outside can wait for all the others, so only those inside ever need a hold or a loss."""
        inside = self.problem.with_flights(f for f in self.problem.flights if f.name not in outside)
        repair = self._repair(inside)
        core = repair.improved(repair.best_of([self.draft])).draft if inside.flights else {}
        draft = {**self.draft, **core}
        if self.buffers is None:
            relaxed = relaxed_for(self.problem, self.freeze, Schedule(core))
            unchanged = relaxed == self.freeze.imposed_on(self.problem)
            if not unchanged and (schedule := self._solve(relaxed, draft).schedule):
                return schedule.visits
        repair = self._repair(self.problem)
        best = repair.best_of([draft, queued_last(draft, outside)])
        for roomy in self._roomy(best, core, outside):
            if schedule := self._solve(roomy, best.draft).schedule:
                best = repair.best_of([best.draft, schedule.visits])
                break
        return repair.improved(best).draft

    def _roomy(self, best: Timing, core: Draft, outside: list[str]) -> Iterator[Problem]:
        """Problems for the method, the strictest first. `best` solves the last."""
        if outside and (best.out_of_order or best.paid.off_window_s):
            strict = relaxed_for(self.problem, self.freeze, Schedule(core))
            last = max(visits[-1].arrival for visits in best.draft.values())
            ample_s = 2 * max(last - strict.flight[name].time for name in outside)
            yield (waiting := _with_waits(strict, outside, ample_s))
            if best.out_of_order and best.paid.off_window_s:
                yield waiting.with_flights(replace(f, extra_window_s=ample_s) for f in waiting.flights)
        relaxed = relaxed_for(self._buffered, self.freeze, Schedule(best.draft))
        wait_s = max([0.0, *(best.draft[name][0].arrival - relaxed.flight[name].time for name in outside)])
        yield _with_waits(relaxed, outside, wait_s)

    def _repair(self, problem: Problem) -> Repair:
        prices = Prices(in_force=self.draft)
        if self.buffers:
            prices = replace(prices, entry_delay=_ROBUST_ENTRY_DELAY, buffers=self.buffers.pieces)
        if not self.control.delay_entry:
            prices = replace(prices, entry_delay=math.inf)
        return Repair(problem, self.freeze, prices)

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


def _with_waits(problem: Problem, outside: list[str], seconds: float) -> Problem:
    """Any flight outside may be the one that waits longest."""
    return problem.with_flights(
        with_wait(problem, f, seconds) if f.name in outside else f for f in problem.flights
    )
