"""Fix and optimise: bounds and better schedules for lists too long to search whole, piece by piece.

Leaving other flights out only makes things easier, so the pieces' bounds add up to one for all. Unlike
busy periods, pieces are cut from a valid schedule and never joined, so they stay small in a long rush.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from itertools import accumulate

from tmaflow.optimization.checker.flights import check
from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.core.frozen import Frozen
from tmaflow.optimization.solvers.core.instance import Instance, Trajectories, Trajectory
from tmaflow.optimization.solvers.core.outcome import Outcome, proof_step
from tmaflow.optimization.solvers.search.tree_search import search_tree

Solver = Callable[[Instance, Trajectories, float], Outcome]
"""Takes a piece, a schedule to beat and a number of rounds."""

_GROWTH = 1.5


def refine(
    instance: Instance,
    plan: Trajectories,
    solve: Solver,
    budget: Budget,
    *,
    size: float,
    passes: float = math.inf,
) -> Outcome:
    """The first pass takes pieces of up to `size` flights. Later ones take larger, and work longer."""
    plan, bound = dict(plan), instance.least_conceivable_cost()
    done = 0
    proved: dict[frozenset[str], float] = {}
    while done < passes and not budget.spent and instance.cost(plan) - bound > proof_step(instance):
        done += 1
        total, better = 0.0, []
        for names in _cut(instance, plan, round(size)):
            piece, own = instance.only(names), {name: plan[name] for name in names}
            least = proved.get(frozenset(names), piece.least_conceivable_cost())
            if piece.cost(own) - least > proof_step(piece) and not budget.spent:
                outcome = solve(piece, own, 2 * done)
                least = proved[frozenset(names)] = max(least, outcome.bound)
                if piece.cost(outcome.plan) < piece.cost(own) - proof_step(piece):
                    better.append(outcome.plan)
            total += least
        # Fitting them in takes longer than bounding them, so it comes last.
        frozen = Frozen(instance, plan)
        for alone in better:
            for name, trajectory in (
                () if budget.spent else _fitted(instance, frozen, alone, budget, done).items()
            ):
                frozen.freeze(name, trajectory)
        plan = frozen.plan
        bound, size = max(bound, total), size * _GROWTH
    return Outcome(plan, bound)


def _fitted(
    instance: Instance, frozen: Frozen, better: Trajectories, budget: Budget, rounds: int
) -> Trajectories:
    """The piece's `better` plan if it clashes with nobody, or else its best among its neighbours."""
    part = frozen.around(instance.jobs[name] for name in better)
    start = {name: frozen.plan[name] for name in part.jobs}
    near = instance.only(start)
    if not check(
        instance.problem.with_flights(job.flight for job in near.jobs.values()), near.schedule(start | better)
    ):
        return better
    start |= {name: job.settled_trajectory for name, job in part.jobs.items() if name not in better}
    found = search_tree(part, budget, start=start, hint=better, rounds=rounds).plan
    return {name: found[name] for name in better}


def _cut(instance: Instance, plan: Mapping[str, Trajectory], size: int) -> Iterator[list[str]]:
    """The flights in landing order, split at the longest lulls until no piece has more than `size`."""
    names = sorted(plan, key=lambda name: plan[name][-1].arrival)
    wanted = [min(instance.wanted_landing(instance.jobs[name]), plan[name][-1].arrival) for name in names]
    next_wanted = list(accumulate(reversed(wanted), min))[::-1]

    def lull_s(place: int) -> float:
        return next_wanted[place] - plan[names[place - 1]][-1].arrival

    spans = [(0, len(names))]
    while spans:
        first, end = spans.pop()
        if end - first <= size:
            yield names[first:end]
            continue
        # A long span is cut near its middle, which keeps the work near linear.
        margin = (end - first) // 4 if end - first > 50 * size else 1
        cut = max(range(first + margin, end - margin + 1), key=lull_s)
        if lull_s(cut) <= 0:
            # Every cut then costs some of the bound, so none is spent on a handful of flights.
            margin = max(min(size, end - first) // 3, margin)
            cut = max(range(first + margin, end - margin + 1), key=lull_s)
        spans += [(cut, end), (first, cut)]
