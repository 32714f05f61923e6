"""Why there is no schedule: an irreducible conflict by deletion filter, and its fix by bisection."""

from dataclasses import replace
from itertools import permutations

from tmaflow.optimization.schedule import Conflict
from tmaflow.optimization.solvers.bounds.network import smallest_overload
from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.core.instance import Instance
from tmaflow.optimization.solvers.core.outcome import Request, deletion_filter
from tmaflow.optimization.solvers.dispatch import PLAIN, dispatch

_WAIVED_S = -1e5


def narrowed(instance: Instance, conflict: Conflict, budget: Budget) -> Conflict:
    """A smaller conflict, with its fix. Flights are dropped only while the rest are still proved to clash."""
    plain = instance.rules_in_use <= PLAIN
    if plain and (overload := smallest_overload(instance.only(conflict.flights), budget)):
        names, fix = list(overload.flights), overload.fix
    else:
        names = deletion_filter(
            conflict.flights, lambda some: _proved_infeasible(instance.only(some), budget), budget
        )
        fix = _first_fix_to_fail(instance.only(names), budget)
    return Conflict(flights=tuple(name for name in instance.jobs if name in names), fix=fix)


def _proved_infeasible(instance: Instance, budget: Budget) -> bool:
    return dispatch(instance, Request(budget, prove=False, until_complete=True)).conflict is not None


def _first_fix_to_fail(instance: Instance, budget: Budget) -> str | None:
    """The first fix at which these flights clash even if nothing after it needs separation."""
    problem = instance.problem.with_flights(job.flight for job in instance.jobs.values())
    passed = [{*job.reach.fixes, *job.settled_arrivals} for job in instance.jobs.values()]
    shared = [fix for fix in problem.airspace.flying_order if sum(fix in own for own in passed) > 1]
    low, high = 0, len(shared) - 1
    while low < high and not budget.spent:
        middle = (low + high) // 2
        waived = {
            (fix, *pair): _WAIVED_S for fix in shared[middle + 1 :] for pair in permutations(instance.jobs, 2)
        }
        eased = replace(problem, margins={**problem.margins, **waived})
        low, high = (low, middle) if _proved_infeasible(Instance(eased), budget) else (middle + 1, high)
    return shared[high] if shared else None
