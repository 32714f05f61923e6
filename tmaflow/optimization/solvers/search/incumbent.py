"""What the two workers share: the best schedule, the bound, and the models of the instance."""

import math
from collections import Counter
from collections.abc import Collection, Mapping

from tmaflow.optimization.checker.flights import check
from tmaflow.optimization.schedule import Conflict
from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.core.instance import Instance, Trajectories, Trajectory
from tmaflow.optimization.solvers.core.outcome import Infeasible, Outcome, proof_step
from tmaflow.optimization.solvers.milp.formulation import Formulation
from tmaflow.optimization.solvers.milp.timing import retimed


class Incumbent:
    """`plan` is the best so far, at `cost`. The holds' capacity is modelled once a solution exceeds it."""

    def __init__(
        self,
        instance: Instance,
        budget: Budget,
        start: Trajectories,
        in_order: Collection[tuple[str, str]],
        until_complete: bool,
    ) -> None:
        self.instance, self.budget, self.step = instance, budget, proof_step(instance)
        self.plan, self.cost = start, instance.cost(start) if start else math.inf
        self.bound = instance.least_conceivable_cost()
        self.may_hold = any(job.holds.keys() & job.reach.fixes for job in instance.jobs.values())
        self.until_complete, self._in_order = until_complete, in_order
        self._found: tuple[Formulation, list[float]] | None = None
        self._counts_holds = False
        self._formulations: dict[bool, Formulation] = {}

    def formulation(self, *, holds: bool = True) -> Formulation:
        if holds not in self._formulations:
            instance, capacity = self.instance, self._counts_holds or not holds
            if not holds:
                instance = instance.with_jobs(job.holding_no_more() for job in instance.jobs.values())
            self._formulations[holds] = Formulation(
                instance, self.budget, in_order=self._in_order, capacity=capacity, for_own_search=True
            )
        return self._formulations[holds]

    def offer(self, formulation: Formulation, values: list[float], cost: float) -> bool:
        """Keep the solution if it is better. False if it needs a new formulation, which counts holds."""
        if cost >= self.cost:
            return True
        if not formulation.counts_holds and _overfills_a_hold(formulation, values):
            self.count_holds()
            return False
        self._found, self.plan, self.cost = (formulation, values), formulation.plan(values), cost
        return True

    def count_holds(self) -> None:
        if not self._counts_holds:
            self._counts_holds = True
            del self._formulations[True]

    def finished(self) -> bool:
        """Raises Infeasible once that is proved."""
        if self.bound == math.inf:
            raise Infeasible(Conflict(flights=tuple(self.instance.jobs), fix=None))
        proved = self.bound >= self.cost - self.step
        return proved or self.budget.spent or (self.until_complete and self.cost < math.inf)

    def outcome(self) -> Outcome:
        return Outcome(_timed(*self._found) if self._found else self.plan, min(self.bound, self.cost))


def all_but(instance: Instance, plan: Mapping[str, Trajectory], first: int, count: int) -> Trajectories:
    """The plan without `count` flights that land in a row, from the `first` on."""
    flying = [name for name in plan if not instance.jobs[name].has_landed]
    free = sorted(flying, key=lambda name: plan[name][-1].arrival)[first : first + count]
    return {name: trajectory for name, trajectory in plan.items() if name not in free}


def _overfills_a_hold(formulation: Formulation, values: list[float]) -> bool:
    """Whether it would once retimed, which is dear and seldom needed to tell."""
    instance, plan = formulation.instance, formulation.plan(values)
    capacity = instance.rules.hold_capacity
    if capacity is None:
        return False
    visits = (
        visit for name, trajectory in plan.items() for visit in (*instance.jobs[name].history, *trajectory)
    )
    holders = Counter(visit.fix for visit in visits if visit.hold > 0)
    if max(holders.values(), default=0) <= capacity:
        return False
    violations = check(instance.problem, instance.schedule(_timed(formulation, values)))
    return any(violation.rule == "hold-capacity" for violation in violations)


def _timed(formulation: Formulation, values: list[float]) -> Trajectories:
    return retimed(formulation.instance, formulation.plan(values))
