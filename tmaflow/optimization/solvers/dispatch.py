"""The default method for problems that are not plain: it picks the search whose assumptions hold."""

import math
from collections.abc import Mapping

from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.core.instance import Instance, Trajectories, Trajectory
from tmaflow.optimization.solvers.core.outcome import Outcome
from tmaflow.optimization.solvers.decomposition.pieces import refine
from tmaflow.optimization.solvers.decomposition.rolling import roll
from tmaflow.optimization.solvers.runway.cta import fewest_late, suits_cta
from tmaflow.optimization.solvers.runway.runway_only import least_deviation, suits_runway_only
from tmaflow.optimization.solvers.search.tree_search import search_tree

_SEARCHED_WHOLE, _IMPROVED_WHOLE = 30, 70
_SHORT_HORIZON, _LONG_HORIZON = (10, 5), (14, 7)
_ROUNDS_FOR_A_WINDOW = 3


def solve_any_rules(
    instance: Instance,
    budget: Budget,
    *,
    seed: int = 0,
    start: Trajectories | None = None,
    hint: Mapping[str, Trajectory] | None = None,
    prove: bool = True,
    until_complete: bool = False,
) -> Outcome:
    """`start` is a valid schedule to beat, and `hint` one that need not be valid."""
    rounds = math.inf if prove else 1
    if suits_cta(instance):
        return fewest_late(instance, budget, rounds=rounds + 1)
    if suits_runway_only(instance) and prove and not until_complete:
        return least_deviation(instance, budget, seed, start or {})
    if sum(not job.under_way for job in instance.jobs.values()) <= _SEARCHED_WHOLE:
        flying = {
            name: trajectory for name, trajectory in (hint or {}).items() if instance.jobs[name].under_way
        }
        return search_tree(
            instance, budget, start=start, hint=flying, rounds=rounds, until_complete=until_complete
        )
    window, step = _LONG_HORIZON if prove else _SHORT_HORIZON
    first = Outcome(start or {})
    if not first.plan:
        first = roll(instance, window, step, lambda part: _window(part, budget, prove), budget)
    if len(first.plan) < len(instance.jobs) or until_complete or not prove:
        return first
    if instance.yet_to_land <= _IMPROVED_WHOLE:
        return search_tree(instance, budget, start=first.plan)
    return refine(
        instance,
        first.plan,
        lambda piece, own, rounds: search_tree(piece, budget, start=own, rounds=rounds),
        budget,
        size=_SEARCHED_WHOLE,
    )


def _window(part: Instance, budget: Budget, persist: bool) -> Outcome:
    outcome = search_tree(part, budget, rounds=_ROUNDS_FOR_A_WINDOW if persist else 1)
    can_take_flights_back = any(job.has_landed for job in part.jobs.values())
    if persist and not (outcome.plan or outcome.conflict or can_take_flights_back):
        return search_tree(part, budget, until_complete=True)
    return outcome
