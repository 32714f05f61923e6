"""The aircraft landing problem of Beasley et al. (2000): runways only, with a price on early and late."""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import permutations
from operator import le

from tmaflow.airspace.network import ANY_RUNWAY
from tmaflow.optimization.schedule import Conflict, Status
from tmaflow.optimization.solvers.core.budget import Budget, OutOfTime
from tmaflow.optimization.solvers.core.instance import Instance, Trajectories
from tmaflow.optimization.solvers.core.job import Job
from tmaflow.optimization.solvers.core.outcome import Outcome, Request
from tmaflow.optimization.solvers.decomposition.pieces import decompose
from tmaflow.optimization.solvers.milp.formulation import Formulation
from tmaflow.optimization.solvers.runway.cooling import JIT, Annealing
from tmaflow.optimization.solvers.runway.sequence import runway_gaps
from tmaflow.optimization.solvers.search.tree_search import search_tree

_MOST_COMPARED = 60  # the dominance rule takes cubic time
# In CP-SAT's deterministic seconds, for a search from above and one from below in turn.
_EFFORTS = (0.02, 1.5)
_ROUNDS_BEFORE_ANNEALING = 4
_SHORT_RUNS = (1 / 32, 1 / 4)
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
    annealing = Annealing(instance, budget, seed)
    plan = _cheapest(instance, start, annealing.timed(annealing.first))
    if not small:
        plan = plan or search_tree(instance, budget, rounds=1, until_complete=True).plan
    if plan and not small:
        return _annealed_and_bounded(instance, plan, annealing, budget)
    last = _exactly(instance, _cheapest(instance, plan, annealing.timed(annealing.run())), math.inf, budget)
    return replace(last, bound=max(bound, last.bound))


def _annealed_and_bounded(
    instance: Instance, plan: Trajectories, annealing: Annealing, budget: Budget
) -> Outcome:
    """A run that is cut off while hot is worth little, and one that hurried by the clock would not repeat.

    So short runs and their bound go beside the whole run, and stand if the time limit ends that.
    """

    def briefly(piece: Instance, request: Request) -> Iterator[Outcome]:
        yield _exactly(piece, request.start, 2, budget, _SHARE_FOR_A_PIECE)

    def piece_by_piece(plan: Trajectories) -> Outcome:
        return decompose(instance, Request(budget, start=plan), briefly, size=_FIRST_PIECE, passes=2)

    best = Outcome(plan, instance.least_conceivable_cost())
    if best.proves(instance) or not JIT.wait(budget):
        return best
    with ThreadPoolExecutor(1) as second_core:
        whole_run = second_core.submit(annealing.run)
        try:
            short = [annealing.timed(annealing.run(share)) for share in _SHORT_RUNS]
            best = piece_by_piece(_cheapest(instance, plan, *short))
            if best.proves(instance):
                return best
            plan = _cheapest(instance, best.plan, annealing.timed(whole_run.result()))
        finally:
            annealing.cancelled = True
    last = best if plan is best.plan else piece_by_piece(plan)
    return replace(last, bound=max(best.bound, last.bound))


def _cheapest(instance: Instance, *plans: Trajectories) -> Trajectories:
    return min(filter(None, plans), key=instance.cost, default={})


def _exactly(
    instance: Instance, start: Trajectories, rounds: float, budget: Budget, share: float = 1.0
) -> Outcome:
    """A short search finds a schedule. CP-SAT then closes the gap from above and from below in turn."""
    jobs = sorted(instance.jobs.values(), key=lambda job: job.estimate)
    in_order = list(_dominant_orders(instance, jobs)) if len(jobs) <= _MOST_COMPARED else []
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
        plan = _cheapest(instance, best.plan, found)
        best, done = Outcome(plan, max(best.bound, answer.bound), solver="cp-sat"), done + 1
    return best


def _costing(job: Job, most: float) -> Job:
    """The flight within the whole seconds at which it alone costs no more than that."""
    early_s, late_s = (
        math.ceil(most / price) if price and most < math.inf else math.inf
        for price in (job.flight.early_cost, job.flight.late_cost)
    )
    return job.within(job.estimate - early_s, job.estimate + late_s)


def _dominant_orders(instance: Instance, jobs: list[Job]) -> Iterator[tuple[str, str]]:
    """A dominance rule: of two flights with the same gaps, the earlier and more pressed one lands first.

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
