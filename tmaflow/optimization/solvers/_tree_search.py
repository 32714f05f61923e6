"""Any rules on a few dozen flights: the model, its queue cuts, and rounds of branching that grow."""

import math
from collections import Counter
from collections.abc import Collection, Mapping

from tmaflow.optimization._schedule import Conflict
from tmaflow.optimization.solvers._branching import Branching
from tmaflow.optimization.solvers._budget import Budget, OutOfTime
from tmaflow.optimization.solvers._formulation import Formulation
from tmaflow.optimization.solvers._instance import Instance, Way, Ways
from tmaflow.optimization.solvers._outcome import Infeasible, Outcome, proof_step
from tmaflow.optimization.solvers._polish import polished
from tmaflow.optimization.solvers._queue_cuts import QueueCuts

_EFFORT_PER_FLIGHT = 15
_GROWTH = 1.5
_GRACE_ROUNDS = 2
"""How much longer a search goes on while it has no schedule at all."""


def search_tree(
    instance: Instance,
    budget: Budget,
    *,
    start: Mapping[str, Way] | None = None,
    like: Mapping[str, Way] | None = None,
    rounds: float = math.inf,
    until_complete: bool = False,
    in_order: Collection[tuple[str, str]] = (),
) -> Outcome:
    """Work until proved, for at most `rounds`. With `until_complete`, any schedule will do.

    `start` is a valid schedule to beat. `like` need not be valid: its routes and orders are tried first.
    """
    search = _TreeSearch(instance, budget, dict(start or {}), in_order)
    try:
        search.run(like or {}, rounds, until_complete)
    except Infeasible as proof:
        return Outcome(dict(start)) if start else Outcome(conflict=proof.conflict)
    except OutOfTime:
        pass
    return Outcome(search.best(), min(search.bound, search.cost))


class _Model:
    def __init__(self, formulation: Formulation, cuts: QueueCuts, budget: Budget) -> None:
        self.formulation = formulation
        preferred = cuts.add_to(formulation)
        step = proof_step(formulation.instance)
        self.tree = Branching(formulation.model, formulation.pair_rows, budget, step, preferred)


class _TreeSearch:
    """Holds multiply the orders to decide and seldom pay, so schedules are first sought without them.

    The bound comes from the model with holds. Their capacity joins it only once a solution has exceeded it.
    """

    def __init__(
        self, instance: Instance, budget: Budget, start: Ways, in_order: Collection[tuple[str, str]]
    ) -> None:
        self._instance, self._budget, self._in_order = instance, budget, in_order
        self._start, self._step = start, proof_step(instance)
        self._found: tuple[Formulation, list[float]] | None = None
        self.cost = instance.cost(start) if start else math.inf
        self.bound = -math.inf
        self._counts_holds = False

    def best(self) -> Ways:
        return polished(*self._found) if self._found else self._start

    def run(self, like: Mapping[str, Way], rounds: float, until_complete: bool) -> None:
        instance, budget = self._instance, self._budget
        formulation = self._formulation(instance, capacity=False)
        self._cuts = QueueCuts(formulation, budget)
        self._whole = _Model(formulation, self._cuts, budget)
        self._work(self._whole, math.inf, 0)
        may_hold = any(flight.held for flight in formulation.flights.values())
        holds_in_like = any(visit.hold for way in like.values() for visit in way)
        narrow = None
        if may_hold and not holds_in_like and not self._finished(until_complete):
            jobs = (job.holding_no_more() for job in instance.jobs.values())
            narrow = _Model(self._formulation(instance.with_jobs(jobs), capacity=True), self._cuts, budget)
        effort, done = (
            _EFFORT_PER_FLIGHT * sum(not job.has_landed for job in instance.jobs.values()) + 20.0,
            0,
        )
        while done < rounds + _GRACE_ROUNDS * (self.cost == math.inf) and not self._finished(until_complete):
            if narrow and narrow.tree.bound >= self.cost - self._step:
                narrow = None
            self._work(narrow or self._whole, math.inf, effort, like if not done else {})
            if narrow and (self.cost == math.inf or done % 2) and not self._finished(until_complete):
                self._work(self._whole, math.inf, effort / 2)
            if done + 1 < rounds and not self._finished(until_complete) and self.cost < math.inf:
                # A lower target prunes harder: it soon finds a much better schedule, or lifts the bound.
                self._work(self._whole, (self.bound + self.cost) / 2, effort / 2)
            effort, done = effort * _GROWTH, done + 1

    def _formulation(self, instance: Instance, *, capacity: bool) -> Formulation:
        return Formulation(instance, self._budget, in_order=self._in_order, capacity=capacity)

    def _finished(self, until_complete: bool) -> bool:
        if self.bound == math.inf:
            raise Infeasible(Conflict(flights=tuple(self._instance.jobs), fix=None))
        proved = self.bound >= self.cost - self._step
        return proved or self._budget.spent or (until_complete and self.cost < math.inf)

    def _work(
        self, model: _Model, target: float, effort: float, like: Mapping[str, Way] | None = None
    ) -> None:
        tree = model.tree
        tree.search(
            min(target, self.cost - self._step),
            effort,
            model.formulation.values_for(like or {}) if like else None,
        )
        if model is self._whole:
            self.bound = max(self.bound, tree.bound)
        if tree.best is None or tree.cost >= self.cost:
            return
        if (
            _overfills_a_hold(self._instance, model.formulation.ways(tree.best))
            and model is self._whole
            and not self._counts_holds
        ):
            self._counts_holds = True
            self._whole = _Model(self._formulation(self._instance, capacity=True), self._cuts, self._budget)
            self._work(self._whole, target, effort)
        else:
            self._found, self.cost = (model.formulation, tree.best), tree.cost


def _overfills_a_hold(instance: Instance, ways: Mapping[str, Way]) -> bool:
    """Or may come to, once the times are polished: they are not compared."""
    capacity = instance.rules.hold_capacity
    if capacity is None:
        return False
    visits = (visit for name, way in ways.items() for visit in (*instance.jobs[name].history, *way))
    holders = Counter(visit.fix for visit in visits if visit.hold > 0)
    fresh = {visit.fix for way in ways.values() for visit in way if visit.hold > 0}
    return any(holders[fix] > capacity for fix in fresh)
