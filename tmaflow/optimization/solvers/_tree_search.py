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

_EFFORT_PER_FLIGHT = 12
_GROWTH = 1.4
_FEW_FLIGHTS = 4
_PATIENCE = 20
_CLOSE = 0.02
# A dive's target gives way by this share of the bound, and by at least one second or one late flight.
_RAISE, _LEAST_RAISE = 0.003, 0.999
_GRACE_ROUNDS = 3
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
    search = _TreeSearch(instance, budget, dict(start or {}), in_order, until_complete)
    try:
        search.run(like or {}, rounds)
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

    The bound comes from the whole model. The holds' capacity joins it only once a solution may exceed that.
    """

    def __init__(
        self,
        instance: Instance,
        budget: Budget,
        start: Ways,
        in_order: Collection[tuple[str, str]],
        until_complete: bool,
    ) -> None:
        self._instance, self._budget, self._in_order = instance, budget, in_order
        self._start, self._step, self._until_complete = start, proof_step(instance), until_complete
        self._open = sum(not job.has_landed for job in instance.jobs.values())
        self._found: tuple[Formulation, list[float]] | None = None
        self._no_holds: _Model | None = None
        self._reach = 0.5
        self._counts_holds = False
        self.cost = instance.cost(start) if start else math.inf
        self.bound = -math.inf

    def best(self) -> Ways:
        return polished(*self._found) if self._found else self._start

    def run(self, like: Mapping[str, Way], rounds: float) -> None:
        formulation = self._formulation(self._instance, capacity=False)
        self._cuts = QueueCuts(formulation, self._budget)
        self._start_trees(formulation, holds_first=bool(like))
        effort, done = _EFFORT_PER_FLIGHT * self._open + 20.0, 0
        while not self._finished() and done < rounds + _GRACE_ROUNDS * (self.cost == math.inf):
            if done == 1 and self._cuts.join_runways(formulation, self._budget):
                self._start_trees(
                    self._formulation(self._instance, capacity=self._counts_holds), holds_first=False
                )
            if like and not done:
                self._search(self._whole, math.inf, effort, like)
            else:
                self._find(effort, done, both_ways=rounds > 1 and not done)
            if rounds > 1:
                self._improve(done)
            if done:
                self._lift_bound(effort)
            effort, done = effort * _GROWTH, done + 1

    def _find(self, effort: float, done: int, *, both_ways: bool) -> None:
        """Start afresh: from the runways' best orders, or flight after flight with ever more patience."""
        if self._no_holds and self._no_holds.tree.bound >= self.cost - self._step:
            self._no_holds = None
        model, many = self._no_holds or self._whole, self._open > _FEW_FLIGHTS
        excess = self.bound - self._instance.least_conceivable_cost()
        if many and (both_ways or done % 2) and not self._finished():
            self._search(model, self.bound + _CLOSE * excess + 2 * self._step if done else math.inf, effort)
        if many and not done % 2 and not self._finished():
            patience, raise_by = _PATIENCE * (done + 1), max(_RAISE * excess, _LEAST_RAISE)
            model.tree.dive(self.cost - self._step, patience, raise_by)
            self._adopt(model)
        for tried in (model, self._whole):
            if (self.cost == math.inf or self._open <= _FEW_FLIGHTS) and not self._finished():
                self._search(tried, math.inf, effort)

    def _improve(self, done: int) -> None:
        """Free a few neighbours at a time. The others keep their routes and orders, but not their times."""
        model = self._whole if done % 3 == 2 else self._no_holds or self._whole
        size, before = _FEW_FLIGHTS + done, math.inf
        while self.cost < before - self._step and self._open > size:
            before = self.cost
            for first in range(0, self._open - size // 2, size // 2):
                if self._finished():
                    return
                ways = self._found[0].ways(self._found[1]) if self._found else self._start
                free = [name for name in ways if not self._instance.jobs[name].has_landed]
                free = sorted(free, key=lambda name: ways[name][-1].arrival)[first : first + size]
                kept = model.formulation.values_for({name: ways[name] for name in ways if name not in free})
                model.tree.search(self.cost - self._step, _PATIENCE * size / 2, kept, keep=True)
                self._adopt(model)

    def _lift_bound(self, effort: float) -> None:
        """A target inside the gap prunes harder: it soon yields a better schedule, or becomes the bound."""
        while not self._finished():
            target = min(
                self.bound + max(self._reach * (self.cost - self.bound), self._step), self.cost - self._step
            )
            self._search(self._whole, target, effort)
            if self.bound < min(target, self.cost - self._step):
                self._reach = max(self._reach * 0.7, 0.25)
                return
            self._reach = min(self._reach * 1.5, 1.0)

    def _start_trees(self, formulation: Formulation, *, holds_first: bool) -> None:
        self._whole, self._no_holds = _Model(formulation, self._cuts, self._budget), None
        self._search(self._whole, math.inf, 0)
        may_hold = any(flight.held for flight in formulation.flights.values())
        if may_hold and not holds_first and not self._finished():
            simple = self._instance.with_jobs(job.holding_no_more() for job in self._instance.jobs.values())
            self._no_holds = _Model(self._formulation(simple, capacity=True), self._cuts, self._budget)
            self._search(self._no_holds, math.inf, 0)

    def _formulation(self, instance: Instance, *, capacity: bool) -> Formulation:
        return Formulation(instance, self._budget, in_order=self._in_order, capacity=capacity)

    def _finished(self) -> bool:
        if self.bound == math.inf:
            raise Infeasible(Conflict(flights=tuple(self._instance.jobs), fix=None))
        proved = self.bound >= self.cost - self._step
        return proved or self._budget.spent or (self._until_complete and self.cost < math.inf)

    def _search(
        self, model: _Model, target: float, effort: float, like: Mapping[str, Way] | None = None
    ) -> None:
        start = model.formulation.values_for(like) if like else None
        model.tree.search(min(target, self.cost - self._step), effort, start)
        self._adopt(model)

    def _adopt(self, model: _Model) -> None:
        tree, is_whole = model.tree, model is self._whole
        if is_whole:
            self.bound = max(self.bound, tree.bound)
        if tree.best is None or tree.cost >= self.cost:
            return
        ways = model.formulation.ways(tree.best)
        if model.formulation.counts_holds or not _may_overfill_a_hold(self._instance, ways):
            self._found, self.cost = (model.formulation, tree.best), tree.cost
        elif is_whole:
            self._counts_holds = True
            self._whole = _Model(self._formulation(self._instance, capacity=True), self._cuts, self._budget)
            self._search(self._whole, math.inf, _EFFORT_PER_FLIGHT * self._open, ways)


def _may_overfill_a_hold(instance: Instance, ways: Mapping[str, Way]) -> bool:
    """The times are not compared, since polishing may move them."""
    capacity = instance.rules.hold_capacity
    if capacity is None:
        return False
    visits = (visit for name, way in ways.items() for visit in (*instance.jobs[name].history, *way))
    holders = Counter(visit.fix for visit in visits if visit.hold > 0)
    fresh = {visit.fix for way in ways.values() for visit in way if visit.hold > 0}
    return any(holders[fix] > capacity for fix in fresh)
