"""Flights that appear on a runway, with a price on landing early and on landing late (Beasley et al.)."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations
from operator import le

from tmaflow.airspace.network import ANY_RUNWAY
from tmaflow.optimization.schedule import Conflict, Status
from tmaflow.optimization.solvers.core.budget import Budget, OutOfTime
from tmaflow.optimization.solvers.core.instance import Instance, Trajectories
from tmaflow.optimization.solvers.core.job import Job
from tmaflow.optimization.solvers.core.outcome import Outcome, Request
from tmaflow.optimization.solvers.decomposition.pieces import refine
from tmaflow.optimization.solvers.milp.formulation import Formulation
from tmaflow.optimization.solvers.runway.sequence import runway_gaps
from tmaflow.optimization.solvers.search.tree_search import search_tree

_MOST_COMPARED = 60  # the dominance rule takes cubic time
# In CP-SAT's deterministic seconds, for a search from above and one from below in turn.
_EFFORTS = (0.02, 1.5)
_ROUNDS_BEFORE_ANNEALING = 4
_FIRST_PIECE, _SHARE_FOR_A_PIECE = 12, 0.03


def least_deviation(instance: Instance, request: Request, *, exact_up_to: int) -> Outcome:
    """Short lists are solved exactly. Long ones are annealed, and bounded piece by piece."""
    budget, seed, start = request.budget, request.seed, request.start
    small, bound = len(instance.jobs) <= exact_up_to, 0.0
    if small:
        first = _exactly(instance, start, _ROUNDS_BEFORE_ANNEALING, budget)
        if first.conflict or budget.spent or first.proves(instance):
            return first
        start, bound = first.plan, first.bound
    from tmaflow.optimization.solvers.runway.cooling import annealed

    plan = min(filter(None, (start, annealed(instance, budget, seed))), key=instance.cost, default={})
    if small or not plan:
        last = _exactly(instance, plan, math.inf, budget)
        return replace(last, bound=max(bound, last.bound))
    return refine(
        instance,
        plan,
        lambda piece, own, _: _exactly(piece, own, 2, budget, _SHARE_FOR_A_PIECE),
        budget,
        size=_FIRST_PIECE,
        passes=2,
    )


def _exactly(
    instance: Instance, start: Trajectories, rounds: float, budget: Budget, share: float = 1.0
) -> Outcome:
    """A short dive finds a schedule. CP-SAT then closes the gap from above and from below in turn."""
    jobs = sorted(instance.jobs.values(), key=lambda job: job.estimate)
    in_order = list(_orders_that_lose_nothing(instance, jobs)) if len(jobs) <= _MOST_COMPARED else []
    best = Outcome(start, 0.0) if start else search_tree(instance, budget, rounds=1, in_order=in_order)
    if all(job.start == ANY_RUNWAY for job in jobs):
        # The runways are alike, so they can be numbered in the order of their first flights.
        jobs = [job.avoiding(job.reach.arcs[place + 1 :]) for place, job in enumerate(jobs)]
    done = 0
    while done < rounds and not (best.conflict or best.proves(instance) or budget.spent):
        from tmaflow.optimization.solvers.backends.cpsat import solve_in_whole_numbers, whole_number_scale

        ceiling = instance.cost(best.plan) if best.plan else math.inf
        try:
            formulation = Formulation(
                instance.with_jobs(_costing(job, ceiling) for job in jobs), budget, in_order=in_order
            )
        except OutOfTime:
            break
        if (scale := whole_number_scale(formulation.model)) is None:
            return search_tree(instance, budget, start=best.plan, rounds=4 * rounds, in_order=in_order)
        effort = share * _EFFORTS[done % 2] * 3 ** (done // 2)
        answer = solve_in_whole_numbers(
            formulation.model, scale, budget, effort=effort, by_cores=done % 2 == 1
        )
        if answer.status is Status.INFEASIBLE and not best.plan:
            return Outcome(conflict=Conflict(flights=tuple(instance.jobs), fix=None), solver="cp-sat")
        found = formulation.plan(answer.values) if answer.values else {}
        plan = min(filter(None, (best.plan, found)), key=instance.cost, default={})
        best, done = Outcome(plan, max(best.bound, answer.bound), solver="cp-sat"), done + 1
    return best


def _costing(job: Job, most: float) -> Job:
    """The flight within the whole seconds at which it alone costs no more than that."""
    early_s, late_s = (
        math.ceil(most / price) if price and most < math.inf else math.inf
        for price in (job.flight.early_cost, job.flight.late_cost)
    )
    return job.within(job.estimate - early_s, job.estimate + late_s)


def _orders_that_lose_nothing(instance: Instance, jobs: list[Job]) -> Iterator[tuple[str, str]]:
    """Of two flights with the same gaps, the one that is earlier and more pressed in every way lands first.

    If it did not, the two could trade their times and runways at no cost.
    """
    gaps = runway_gaps(instance, jobs)
    keys = [
        (j.ideal_landing, j.estimate, j.latest_landing, j.flight.early_cost, -j.flight.late_cost)
        for j in jobs
    ]
    for one, other in permutations(range(len(jobs)), 2):
        if not all(map(le, keys[one], keys[other])) or (keys[one], one) > (keys[other], other):
            continue
        differs = (gaps[one] != gaps[other]) | (gaps[:, one] != gaps[:, other])
        differs[[one, other]] = gaps[one, other] != gaps[other, one]
        if jobs[one].start == jobs[other].start and not differs.any():
            yield jobs[one].name, jobs[other].name
