"""Two searches side by side: one raises the bound, and the other improves the schedule.

They trade results only after counted amounts of work, so the outcome does not depend on which is quicker.
"""

import math
import random
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor

from tmaflow.optimization.solvers.core.instance import Trajectory
from tmaflow.optimization.solvers.cuts.queue_cuts import QueueCuts
from tmaflow.optimization.solvers.search.incumbent import Incumbent, all_but
from tmaflow.optimization.solvers.search.prover import Prover

# All in `Prover.work`. Results are traded often at first, so that an easy list ends early.
_FIRST_WORK, _MOST_WORK, _GROWTH = 2e6, 2e8, 1.6
_ROUND = 5e7
_ROUNDS_WITHOUT_A_SCHEDULE = 10
_BEFORE_JOINT_CUTS = 1e8
_PATIENCE = 1e9
"""After so much work on one target, a lower one is tried."""
_FEWEST_FREE, _WORK_PER_FREE_FLIGHT = 4, 2e6
_TRIES_WITH_ALL_FREE = 3


def run_workers(incumbent: Incumbent, cuts: QueueCuts, hint: Mapping[str, Trajectory], rounds: float) -> None:
    """Work until `incumbent` is finished, for about so many `rounds`, or some more if it has no schedule."""
    bounding = _BoundSearch(incumbent, cuts)
    bounding.first_look(hint)
    if incumbent.finished():
        return
    improving = _NeighbourhoodSearch(incumbent, cuts)
    work, done = _FIRST_WORK, 0.0
    with ThreadPoolExecutor(1) as second_core:
        while not incumbent.finished():
            if done >= _ROUND * (rounds + _ROUNDS_WITHOUT_A_SCHEDULE * (not incumbent.plan)):
                return
            if done >= _BEFORE_JOINT_CUTS and cuts.join_runways(incumbent.plan, incumbent.budget):
                bounding.remodel()
                improving.remodel()
            improved = second_core.submit(improving.work_for, work)
            bounding.work_for(work)
            improved.result()
            improving.report()
            bounding.report()
            work, done = min(work * _GROWTH, _MOST_WORK), done + work


class _Worker:
    """`incumbent` stays as it is while both work."""

    def __init__(self, incumbent: Incumbent, cuts: QueueCuts, *, holds: bool) -> None:
        self.incumbent, self._cuts = incumbent, cuts
        self.holds = holds or not incumbent.may_hold
        self.remodel()

    def remodel(self) -> None:
        incumbent = self.incumbent
        self.formulation = incumbent.formulation(holds=self.holds)
        self.prover = Prover(self._cuts.tightened(self.formulation), incumbent.budget, incumbent.step)
        self.prover.prefer(self._cuts.preferred(self.formulation))

    @property
    def cost(self) -> float:
        return min(self.incumbent.cost, self.prover.cost)

    @property
    def bound(self) -> float:
        return max(self.incumbent.bound, self.prover.bound)

    @property
    def finished(self) -> bool:
        enough = self.incumbent.until_complete and self.cost < math.inf
        return enough or self.incumbent.budget.spent or self.bound >= self.cost - self.incumbent.step

    def report(self) -> None:
        incumbent, prover = self.incumbent, self.prover
        if self.holds:
            incumbent.bound = self.bound
        if prover.best is not None and not incumbent.offer(self.formulation, prover.best, prover.cost):
            self.remodel()

    def _search(self, target: float, work: float, kept: dict[int, float] | None = None) -> None:
        self.prover.search(min(target, self.cost - self.incumbent.step), work, kept)


class _BoundSearch(_Worker):
    """Destructive improvement (Klein and Scholl, 1999): a target that no schedule beats becomes the bound.

    The lower the target, the harder it prunes. So it lies a `_share` of the way from the bound to the cost,
    which grows with each target that falls and shrinks with each that does not.
    """

    def __init__(self, incumbent: Incumbent, cuts: QueueCuts) -> None:
        super().__init__(incumbent, cuts, holds=True)
        self._target, self._share = -math.inf, 0.5
        self._patience = self._work_left = _PATIENCE

    def first_look(self, hint: Mapping[str, Trajectory]) -> None:
        """Try the hint. A handful of flights is settled here, before a second model is built."""
        if hint:
            hinted = self.formulation.values_for(hint)
            self.prover.prefer(hinted)
            self._search(math.inf, _FIRST_WORK, hinted)
        if self.incumbent.instance.yet_to_land <= _FEWEST_FREE and not self.finished:
            self._search(math.inf, _FIRST_WORK)
        self.report()

    def work_for(self, work: float) -> None:
        last = self.prover.work + work
        self._work_left -= work
        if self._work_left < 0:
            self._share, self._patience, self._target = self._share / 2, 2 * self._patience, -math.inf
        while not self.finished and self.prover.work < last:
            if self.bound >= self._target:
                self._target, self._work_left = math.inf, self._patience
            self._target = min(self._target, self.bound + self._share * (self.cost - self.bound))
            self._search(self._target, last - self.prover.work)
            if self.bound >= self._target:
                self._share = min(self._share * 1.5, 1.0)


class _NeighbourhoodSearch(_Worker):
    """Large neighbourhood search (Shaw, 1998). A few flights that land in a row are free, while the others
    keep their routes and orders but not their times.

    Holds multiply the orders to decide and seldom pay, so it does without them while that can still help.
    """

    def __init__(self, incumbent: Incumbent, cuts: QueueCuts) -> None:
        super().__init__(incumbent, cuts, holds=False)
        self._open = incumbent.instance.yet_to_land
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
        if not self.holds and self.finished and not self.incumbent.finished():
            self.holds, self._free = True, _FEWEST_FREE
            self.remodel()

    def _free_neighbours(self) -> None:
        before, spare = self.cost, self._open - self._free
        own = self.prover.best if self.prover.cost < self.incumbent.cost else None
        plan = self.formulation.plan(own) if own else self.incumbent.plan
        first = min(max(self._draw.randint(-1, spare + 1), 0), spare)
        kept = self.formulation.values_for(all_but(self.incumbent.instance, plan, first, self._free))
        self._search(math.inf, _WORK_PER_FREE_FLIGHT * self._free, kept)
        self._failures = 0 if self.cost < before else self._failures + 1
        if self._failures * self._free >= 1.5 * self._open:
            self._free, self._failures = self._free + 2, 0

    def _free_all(self, work: float) -> None:
        before = self.cost
        self._search(math.inf, work)
        self._failures += 1
        if self.cost < before or self._failures == _TRIES_WITH_ALL_FREE:
            self._free, self._failures = _FEWEST_FREE, 0
