"""Two compiled searches side by side: one lifts the bound, and the other improves the schedule.

They trade results only between rounds of counted work, so the outcome does not depend on which is quicker.
"""

import math
import random
from concurrent.futures import ThreadPoolExecutor

from tmaflow.optimization.solvers.cuts.queue_cuts import QueueCuts
from tmaflow.optimization.solvers.search.compiled.prover import Prover
from tmaflow.optimization.solvers.search.progress import Progress, all_but

_FIRST_WORK, _MOST_WORK, _GROWTH = 5e7, 2e8, 1.3
_ROUNDS_BEFORE_JOINING = 2
_FEWEST_FREE, _WORK_PER_FREE_FLIGHT = 4, 2e6
_FREE_ROUNDS = 3
_PATIENCE = 8
"""After so many rounds on one target, a lower one is tried."""
_NEAR = 0.0099
"""A bound this close to the cost is worth having before the last, dearest step to a proof."""


def prove(progress: Progress, cuts: QueueCuts, rounds: float) -> None:
    """Work until `progress` is finished, for at most `rounds`."""
    lifter, improver = _Lifter(progress, cuts), _Improver(progress, cuts)
    work, done = _FIRST_WORK, 0
    with ThreadPoolExecutor(1) as second_core:
        while not progress.finished() and done < rounds:
            if done >= _ROUNDS_BEFORE_JOINING and cuts.join_runways(progress.plan, progress.budget):
                lifter.remodel()
                improver.remodel()
            improving = second_core.submit(improver.work_for, work)
            lifter.work_for(work)
            improving.result()
            improver.report()
            lifter.report()
            work, done = min(work * _GROWTH, _MOST_WORK), done + 1


class _Worker:
    """`progress` stays as it is during a round."""

    def __init__(self, progress: Progress, cuts: QueueCuts, *, holds: bool) -> None:
        self.progress, self._cuts, self.holds = progress, cuts, holds or not progress.may_hold
        self.remodel()

    def remodel(self) -> None:
        self.formulation = self.progress.formulation(holds=self.holds)
        self.prover = Prover(self._cuts.tightened(self.formulation), self.progress.budget, self.progress.step)
        self.prover.prefer(self._cuts.preferred(self.formulation))

    @property
    def cost(self) -> float:
        return min(self.progress.cost, self.prover.cost)

    @property
    def bound(self) -> float:
        return max(self.progress.bound, self.prover.bound)

    @property
    def finished(self) -> bool:
        enough = self.progress.until_complete and self.cost < math.inf
        return enough or self.progress.budget.spent or self.bound >= self.cost - self.progress.step

    def report(self) -> None:
        progress, prover = self.progress, self.prover
        if self.holds:
            progress.bound = self.bound
        if prover.best is not None and not progress.offer(self.formulation, prover.best, prover.cost):
            self.remodel()

    def _search(self, target: float, work: float, kept: dict[int, float] | None = None) -> None:
        self.prover.search(min(target, self.cost - self.progress.step), work, kept)


class _Lifter(_Worker):
    """A target inside the gap prunes harder: it soon yields a better schedule, or becomes the bound."""

    def __init__(self, progress: Progress, cuts: QueueCuts) -> None:
        super().__init__(progress, cuts, holds=True)
        self._floor = progress.instance.least_conceivable_cost()
        self._target, self._reach = -math.inf, 0.5
        self._patience = self._rounds_left = _PATIENCE

    def work_for(self, work: float) -> None:
        last = self.prover.work + work
        self._rounds_left -= 1
        if self._rounds_left == 0:
            self._reach, self._patience, self._target = self._reach / 2, 2 * self._patience, -math.inf
        while not self.finished and self.prover.work < last:
            if self.bound >= self._target:
                self._target, self._rounds_left = math.inf, self._patience
            self._target = min(self._target, self._aim())
            self._search(self._target, last - self.prover.work)
            if self.bound >= self._target:
                self._reach = min(self._reach * 1.5, 0.75)

    def _aim(self) -> float:
        bound, near = max(self.bound, self._floor), self._floor + (self.cost - self._floor) / (1 + _NEAR)
        if self.cost == math.inf or bound >= near - self.progress.step:
            return self.cost
        part_way = bound + self._reach * (self.cost - bound)
        return near if near - part_way < self.cost - near else part_way


class _Improver(_Worker):
    """It frees a few neighbours at a time, while the others keep their routes and orders but not their times.

    Holds multiply the orders to decide and seldom pay, so it does without them while that can still help.
    """

    def __init__(self, progress: Progress, cuts: QueueCuts) -> None:
        super().__init__(progress, cuts, holds=False)
        self._open = progress.instance.yet_to_land
        self._free, self._failures, self._draw = _FEWEST_FREE, 0, random.Random(0)

    def work_for(self, work: float) -> None:
        last = self.prover.work + work
        while not self.finished and self.prover.work < last:
            if self.cost == math.inf:
                self._search(math.inf, 0)
            elif self._free < self._open:
                self._free_neighbours()
            else:
                self._free_all(last - self.prover.work)

    def report(self) -> None:
        super().report()
        if not self.holds and self.finished and not self.progress.finished():
            self.holds, self._free = True, _FEWEST_FREE
            self.remodel()

    def _free_neighbours(self) -> None:
        before, spare = self.cost, self._open - self._free
        own = self.prover.best if self.prover.cost < self.progress.cost else None
        plan = self.formulation.plan(own) if own else self.progress.plan
        first = min(max(self._draw.randint(-1, spare + 1), 0), spare)
        kept = self.formulation.values_for(all_but(self.progress.instance, plan, first, self._free))
        self._search(math.inf, _WORK_PER_FREE_FLIGHT * self._free, kept)
        self._failures = 0 if self.cost < before else self._failures + 1
        if self._failures * self._free >= 1.5 * self._open:
            self._free, self._failures = self._free + 2, 0

    def _free_all(self, work: float) -> None:
        before = self.cost
        self._search(math.inf, work)
        self._failures += 1
        if self.cost < before or self._failures == _FREE_ROUNDS:
            self._free, self._failures = _FEWEST_FREE, 0
