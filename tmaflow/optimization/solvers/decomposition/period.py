"""A busy period: flights that get in each other's way, solved without the other flights."""

from collections.abc import Iterable, Mapping
from math import inf
from random import Random
from typing import NamedTuple

from tmaflow.optimization.schedule import Conflict
from tmaflow.optimization.solvers.bounds.detours import bound_with_detours
from tmaflow.optimization.solvers.bounds.runways import Slot
from tmaflow.optimization.solvers.core.instance import Instance, Trajectories, Trajectory
from tmaflow.optimization.solvers.core.outcome import PROOF_TOLERANCE_S, Infeasible, Request
from tmaflow.optimization.solvers.heuristics.insertion import RuinAndRecreate
from tmaflow.optimization.solvers.heuristics.reservations import ReservationTable
from tmaflow.optimization.solvers.milp.exact import Exact
from tmaflow.optimization.solvers.milp.timing import retimed
from tmaflow.optimization.solvers.search.tree_search import search_tree

# The first round's work. Each later round does _GROWTH times as much as the one before.
_WIDTH = 60
_BRANCHINGS = 3
_FILLS_PER_FLIGHT = 5
_LATENESS_S = (0.0, 15.0, 5.0, 30.0)
_MOVES_PER_FLIGHT = 10
_EXACT_EFFORT = 0.1
_GROWTH = 4
_WIDEST = 4000


class PeriodSizes(NamedTuple):
    """The most flights for an exact solver in the first round, for branch and bound, and for any proof."""

    exact_at_once: int
    branch_and_bound: int
    provable: int


class Period:
    """Leaving other flights out only makes things easier, so the periods' bounds add up to one for all."""

    def __init__(
        self,
        whole: Instance,
        names: Iterable[str],
        hint: Mapping[str, Trajectory],
        request: Request,
        sizes: PeriodSizes,
    ) -> None:
        self.instance = whole.only(names)
        self.names = list(self.instance.jobs)
        self.bound = sum(job.ideal_landing for job in self.instance.jobs.values())
        self.rounds = 0
        self.solver: str | None = None
        self._budget, self._sizes = request.budget, sizes
        self._search = RuinAndRecreate(
            ReservationTable(self.instance),
            list(self.instance.jobs.values()),
            Random(request.seed),
            request.budget,
        )
        self._search.in_order(hint)
        self._slots: list[Slot] = []
        self._bound_was_cut = True

    @property
    def plan(self) -> Trajectories:
        return self._search.best

    @property
    def complete(self) -> bool:
        return self._search.cost < inf

    @property
    def proved(self) -> bool:
        return self._search.cost <= self._target

    @property
    def _target(self) -> float:
        return self.bound + 0.9 * PROOF_TOLERANCE_S * len(self.names)

    @property
    def _has_even_gaps(self) -> bool:
        gaps = self.instance.gaps
        return all(gaps.narrowest[slot.runway] == gaps.widest[slot.runway] for slot in self._slots)

    def work(self, exact: Exact | None, *, until_complete: bool = False) -> None:
        """One more round, cheapest steps first. Raises Infeasible if it proves that there is no schedule."""
        scale = _GROWTH**self.rounds
        steps = [self._bound, self._construct, self._fill, self._improve]
        for step in steps:
            if self.complete if until_complete else self.proved:
                break
            step(scale)
        else:
            done = self.complete if until_complete else self.proved
            if exact and not done and (self.rounds or len(self.names) <= self._sizes.exact_at_once):
                self._solve_exactly(exact, scale, until_complete)
        self.rounds += 1

    def _bound(self, scale: int) -> None:
        if self._bound_was_cut and scale * _WIDTH <= _WIDEST:
            found = bound_with_detours(self.instance, scale * _WIDTH, scale * _BRANCHINGS, self._budget)
            self.bound, self._slots, self._bound_was_cut = (
                max(self.bound, found.total_s),
                found.slots,
                found.cut,
            )

    def _construct(self, scale: int) -> None:
        if scale == 1:
            self._search.in_order()

    def _fill(self, scale: int) -> None:
        # With uneven gaps the relaxed plan's slots are too close together to be filled.
        if self._has_even_gaps:
            for late_s in _LATENESS_S[: 2 + 2 * self.rounds]:
                if not self.proved:
                    self._search.fill(self._slots, scale * _FILLS_PER_FLIGHT * len(self.names), late_s)

    def _improve(self, scale: int) -> None:
        effort = scale * _MOVES_PER_FLIGHT * len(self.names)
        self._search.improve(effort, self._target)
        if self.complete and not self.proved:
            self._search.offer(retimed(self.instance, self.plan, self._budget))

    def _branched(self, exact: Exact, scale: int) -> bool:
        """With mixed gaps the merge queues' bound is weak, and CP-SAT is slow to find a better one."""
        if (
            exact.solver != "cp-sat"
            or not self.complete
            or self._has_even_gaps
            or len(self.names) > self._sizes.branch_and_bound
        ):
            return False
        outcome = search_tree(
            self.instance, self._budget, start=self.plan, floor=self.bound, rounds=8 * scale
        )
        self.bound = max(self.bound, outcome.bound)
        self._search.offer(outcome.plan)
        return True

    def _solve_exactly(self, exact: Exact, scale: int, until_complete: bool) -> None:
        if self.complete and len(self.names) > self._sizes.provable:
            return
        if not until_complete and self._branched(exact, scale):
            return
        effort = scale * _EXACT_EFFORT
        if until_complete:
            outcome = exact.any_schedule(self.instance, self.plan, effort=effort)
        else:
            outcome = exact.least_cost(self.instance, self.plan, effort=effort, floor=self.bound)
            self.bound = max(self.bound, outcome.bound)
        self.solver = outcome.solver
        if outcome.conflict:
            raise Infeasible(Conflict(flights=tuple(self.names), fix=None))
        self._search.offer(outcome.plan)
