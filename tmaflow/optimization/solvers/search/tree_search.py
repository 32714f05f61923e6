"""Any rules on a few dozen flights: the model and its cuts, searched by branch and bound that learns."""

import math
from collections.abc import Collection, Mapping
from contextlib import suppress
from operator import mul

from tmaflow.optimization.schedule import Status
from tmaflow.optimization.solvers.backends.highs import solve_milp
from tmaflow.optimization.solvers.core.budget import Budget, OutOfTime
from tmaflow.optimization.solvers.core.instance import Instance, Trajectory
from tmaflow.optimization.solvers.core.outcome import Infeasible, Outcome
from tmaflow.optimization.solvers.cuts.queue_cuts import QueueCuts
from tmaflow.optimization.solvers.search.incumbent import Incumbent
from tmaflow.optimization.solvers.search.prover import JIT, Stalled
from tmaflow.optimization.solvers.search.workers import run_workers


def search_tree(
    instance: Instance,
    budget: Budget,
    *,
    start: Mapping[str, Trajectory] | None = None,
    hint: Mapping[str, Trajectory] | None = None,
    floor: float = -math.inf,
    rounds: float = math.inf,
    until_complete: bool = False,
    in_order: Collection[tuple[str, str]] = (),
) -> Outcome:
    """Work until proved, for at most `rounds`. With `until_complete`, any schedule will do.

    `start` is a valid schedule to beat, and `floor` a known bound. `hint` need not be valid: its routes and
    orders are tried first.
    """
    incumbent = Incumbent(instance, budget, dict(start or {}), in_order, until_complete)
    incumbent.bound = max(incumbent.bound, floor)
    try:
        with suppress(OutOfTime):
            _search(incumbent, hint or {}, rounds)
    except Infeasible as proof:
        return Outcome(dict(start)) if start else Outcome(conflict=proof.conflict)
    JIT.warn_if_missed(budget)
    return incumbent.outcome()


def _search(incumbent: Incumbent, hint: Mapping[str, Trajectory], rounds: float) -> None:
    if incumbent.finished():
        return
    cuts = QueueCuts(incumbent.formulation(), incumbent.budget)
    try:
        run_workers(incumbent, cuts, hint, rounds)
    except Stalled:
        # HiGHS counts no work, so a search of limited rounds asks it only for a first schedule.
        if not incumbent.finished() and (rounds == math.inf or not incumbent.plan):
            _by_highs(incumbent, cuts, incumbent.step if rounds == math.inf else math.inf)
            incumbent.finished()  # raises if HiGHS has proved it infeasible


def _by_highs(incumbent: Incumbent, cuts: QueueCuts, gap: float) -> None:
    incumbent.count_holds()
    formulation = incumbent.formulation()
    model, start = cuts.tightened(formulation), formulation.values_for(incumbent.plan)
    answer = solve_milp(
        model, incumbent.budget, gap=math.inf if incumbent.until_complete else gap, start=start
    )
    incumbent.bound = math.inf if answer.status is Status.INFEASIBLE else max(incumbent.bound, answer.bound)
    if values := answer.values:
        incumbent.offer(formulation, values, model.offset + sum(map(mul, values, model.cost)))
