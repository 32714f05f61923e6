"""Any rules on a few dozen flights: the model, its queue cuts, and rounds of branching that grow."""

import math
from collections.abc import Collection, Mapping

from tmaflow.optimization.solvers.core.budget import Budget, OutOfTime
from tmaflow.optimization.solvers.core.instance import Instance, Trajectory
from tmaflow.optimization.solvers.core.outcome import Infeasible, Outcome
from tmaflow.optimization.solvers.cuts.queue_cuts import QueueCuts
from tmaflow.optimization.solvers.milp.formulation import Formulation
from tmaflow.optimization.solvers.search.branching import Branching
from tmaflow.optimization.solvers.search.progress import Progress, all_but

_EFFORT_PER_FLIGHT = 12
_FIRST_LOOK, _GROWTH = 0.5, 1.4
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
    start: Mapping[str, Trajectory] | None = None,
    hint: Mapping[str, Trajectory] | None = None,
    rounds: float = math.inf,
    until_complete: bool = False,
    in_order: Collection[tuple[str, str]] = (),
) -> Outcome:
    """Work until proved, for at most `rounds`. With `until_complete`, any schedule will do.

    `start` is a valid schedule to beat. `hint` need not be valid: its routes and orders are tried first.
    """
    progress = Progress(instance, budget, dict(start or {}), in_order, until_complete)
    try:
        _TreeSearch(progress).run(hint or {}, rounds)
    except Infeasible as proof:
        return Outcome(dict(start)) if start else Outcome(conflict=proof.conflict)
    except OutOfTime:
        pass
    return progress.outcome()


def search_compiled(instance: Instance, budget: Budget, known: Outcome, rounds: float) -> Outcome | None:
    """Go on from a valid schedule and a bound. None if the compiled search is not ready or able."""
    from tmaflow.optimization.solvers.search.compiled import prover, readiness
    from tmaflow.optimization.solvers.search.compiled import rounds as rounds_module

    if not readiness.is_ready(budget):
        return None
    progress = Progress(instance, budget, known.plan, (), False)
    progress.bound = known.bound
    try:
        rounds_module.prove(progress, QueueCuts(progress.formulation(), budget), rounds)
    except (prover.TooMuch, Infeasible):  # the latter only if `known` is valid by a rounding
        return None
    except OutOfTime:
        pass
    return progress.outcome()


class _Model:
    def __init__(self, formulation: Formulation, cuts: QueueCuts, progress: Progress) -> None:
        self.formulation = formulation
        model, preferred = cuts.tightened(formulation), cuts.preferred(formulation)
        self.tree = Branching(model, formulation.pair_rows, progress.budget, progress.step, preferred)


class _TreeSearch:
    """Holds multiply the orders to decide and seldom pay, so schedules are first sought without them.

    It needs no compiling, and settles easy problems before the compiled search has loaded. A hard one goes
    to that search as soon as it is ready.
    """

    def __init__(self, progress: Progress) -> None:
        self._progress, self._step = progress, progress.step
        self._open = progress.instance.yet_to_land
        self._no_holds: _Model | None = None
        self._reach = 0.5
        self._may_hand_over = True

    def run(self, hint: Mapping[str, Trajectory], rounds: float) -> None:
        progress = self._progress
        self._cuts = QueueCuts(progress.formulation(), progress.budget)
        self._start_trees(holds_first=bool(hint))
        effort, done = _EFFORT_PER_FLIGHT * self._open + 20.0, 0
        if hint and not progress.finished():
            self._search(self._whole, math.inf, effort, hint)
        elif rounds > 1 and not progress.finished():
            self._search(self._no_holds or self._whole, math.inf, effort * _FIRST_LOOK)
        while not progress.finished() and done < rounds + _GRACE_ROUNDS * (progress.cost == math.inf):
            if rounds > 1 and self._handed_over(rounds - done):
                return
            if done and self._cuts.join_runways(progress.plan, progress.budget):
                self._start_trees(holds_first=False)
            if done or not hint:
                self._find(effort, done)
            if rounds > 1:
                self._improve(done)
            if done:
                self._lift_bound(effort)
            effort, done = effort * _GROWTH, done + 1

    def _handed_over(self, rounds: float) -> bool:
        if not self._may_hand_over or self._open <= _FEW_FLIGHTS:
            return False
        from tmaflow.optimization.solvers.search.compiled import prover, readiness
        from tmaflow.optimization.solvers.search.compiled import rounds as rounds_module

        if not readiness.is_ready(self._progress.budget):
            return False
        try:
            rounds_module.prove(self._progress, self._cuts, rounds)
        except prover.TooMuch:
            self._may_hand_over = False
        return self._may_hand_over

    def _find(self, effort: float, done: int) -> None:
        """Start afresh: from the runways' best orders, or flight after flight with ever more patience."""
        progress = self._progress
        if self._no_holds and self._no_holds.tree.bound >= progress.cost - self._step:
            self._no_holds = None
        model, many = self._no_holds or self._whole, self._open > _FEW_FLIGHTS
        excess = progress.bound - progress.instance.least_conceivable_cost()
        if many and done % 2 and not progress.finished():
            self._search(model, progress.bound + _CLOSE * excess + 2 * self._step, effort)
        if many and not done % 2 and not progress.finished():
            patience, raise_by = _PATIENCE * (done + 1), max(_RAISE * excess, _LEAST_RAISE)
            model.tree.dive(progress.cost - self._step, patience, raise_by)
            self._adopt(model)
        for tried in (model, self._whole):
            if (progress.cost == math.inf or not many) and not progress.finished():
                self._search(tried, math.inf, effort)

    def _improve(self, done: int) -> None:
        """Free a few neighbours at a time. The others keep their routes and orders, but not their times."""
        progress = self._progress
        model = self._whole if done % 3 == 2 else self._no_holds or self._whole
        size, before = _FEW_FLIGHTS + done, math.inf
        while progress.cost < before - self._step and self._open > size:
            before = progress.cost
            for first in range(0, self._open - size // 2, size // 2):
                if progress.finished():
                    return
                kept = model.formulation.values_for(all_but(progress.instance, progress.plan, first, size))
                model.tree.search(progress.cost - self._step, _PATIENCE * size / 2, kept, keep=True)
                self._adopt(model)

    def _lift_bound(self, effort: float) -> None:
        """A target inside the gap prunes harder: it soon yields a better schedule, or becomes the bound."""
        progress = self._progress
        while not progress.finished():
            target = progress.bound + max(self._reach * (progress.cost - progress.bound), self._step)
            self._search(self._whole, target, effort)
            if progress.bound < min(target, progress.cost - self._step):
                self._reach = max(self._reach * 0.7, 0.25)
                return
            self._reach = min(self._reach * 1.5, 1.0)

    def _start_trees(self, *, holds_first: bool) -> None:
        progress = self._progress
        self._whole, self._no_holds = _Model(progress.formulation(), self._cuts, progress), None
        self._search(self._whole, math.inf, 0)
        if progress.may_hold and not holds_first and not progress.finished():
            self._no_holds = _Model(progress.formulation(holds=False), self._cuts, progress)
            self._search(self._no_holds, math.inf, 0)

    def _search(
        self, model: _Model, target: float, effort: float, hint: Mapping[str, Trajectory] | None = None
    ) -> None:
        start = model.formulation.values_for(hint) if hint else None
        model.tree.search(min(target, self._progress.cost - self._step), effort, start)
        self._adopt(model)

    def _adopt(self, model: _Model) -> None:
        progress, tree = self._progress, model.tree
        if model is self._whole:
            progress.bound = max(progress.bound, tree.bound)
        if tree.best is not None and not progress.offer(model.formulation, tree.best, tree.cost):
            self._whole = _Model(progress.formulation(), self._cuts, progress)
            crowded = model.formulation.plan(tree.best)
            self._search(self._whole, math.inf, _EFFORT_PER_FLIGHT * self._open, crowded)
