"""The engine for the model of Zhang et al.: on each busy period, merge queues, insertion and a solver."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import count
from random import Random
from typing import NamedTuple

from tmaflow.optimization.solvers.bounds.detours import bound_with_detours
from tmaflow.optimization.solvers.core.instance import Instance
from tmaflow.optimization.solvers.core.outcome import Outcome, Request, proof_step
from tmaflow.optimization.solvers.decomposition.pieces import decompose
from tmaflow.optimization.solvers.heuristics.insertion import RuinAndRecreate
from tmaflow.optimization.solvers.milp.exact import Exact
from tmaflow.optimization.solvers.milp.timing import retimed
from tmaflow.optimization.solvers.search.tree_search import search_tree

# The first round's work. Each later round does _GROWTH times as much as the one before.
_WIDTH = 60
_BRANCHINGS = 3
_FILLS_PER_FLIGHT = 5
_LATENESS_S = (0.0, 15.0, 5.0, 30.0)
_MOVES_PER_FLIGHT = 10
_EXACT_EFFORT = 0.1
_GROWTH = 4
_WIDEST = 4000


class PeriodSizes(NamedTuple):
    """The most flights for an exact solver in the first round, for branch and bound, and for any proof."""

    exact_at_once: int
    branch_and_bound: int
    provable: int


def solve_by_periods(instance: Instance, request: Request, *, sizes: PeriodSizes) -> Outcome:
    first = request.start or RuinAndRecreate(instance, Random(request.seed), request.budget).in_order(
        request.hint
    )
    passes = 2 if request.until_complete and not request.prove else request.rounds
    outcome = decompose(instance, replace(request, start=first), partial(_rounds, sizes=sizes), passes=passes)
    complete = instance.is_complete(outcome.plan)
    return replace(outcome, plan=retimed(instance, outcome.plan, request.budget) if complete else {})


def _rounds(period: Instance, request: Request, sizes: PeriodSizes) -> Iterator[Outcome]:
    """Each round takes its cheapest steps first. Raises Infeasible if the queues prove that."""
    budget, flights, gaps = request.budget, len(period.jobs), period.gaps
    search = RuinAndRecreate(period, Random(request.seed), budget)
    if request.hint:
        search.in_order(request.hint)
    search.offer(request.start)
    bound, queues, solver = request.floor, None, None

    def goes_on() -> bool:
        return not search.is_complete if request.until_complete else search.cost > bound + proof_step(period)

    for done in count():
        scale = _GROWTH**done
        if queues is None or (queues.cut and scale * _WIDTH <= _WIDEST):
            queues = bound_with_detours(period, scale * _WIDTH, scale * _BRANCHINGS, budget)
            bound = max(bound, queues.total_s)
        if not done and goes_on():
            search.in_order()
        # With uneven gaps the relaxed plan's slots are too close together to be filled.
        is_even = all(gaps.narrowest[slot.runway] == gaps.widest[slot.runway] for slot in queues.slots)
        for late_s in _LATENESS_S[: 2 + 2 * done] if is_even else ():
            if goes_on():
                search.fill(queues.slots, scale * _FILLS_PER_FLIGHT * flights, late_s)
        if goes_on():
            search.improve(scale * _MOVES_PER_FLIGHT * flights, bound + proof_step(period))
        if goes_on() and search.is_complete:
            search.offer(retimed(period, search.best, budget))
        found = Outcome()
        if (
            goes_on()
            and (request.prove or request.until_complete)
            and (done or flights <= sizes.exact_at_once)
        ):
            found = _exactly(period, replace(request, start=search.best, floor=bound), sizes, scale, is_even)
        search.offer(found.plan)
        bound, solver = max(bound, found.bound), found.solver or solver
        yield Outcome(search.best if search.is_complete else {}, bound, found.conflict, solver)


def _exactly(period: Instance, request: Request, sizes: PeriodSizes, scale: int, is_even: bool) -> Outcome:
    exact, start = Exact(request.solver or "cp-sat", request.budget, request.seed), request.start
    if request.until_complete:
        return exact.any_schedule(period, start, effort=scale * _EXACT_EFFORT)
    if period.is_complete(start) and len(start) > sizes.provable:
        return Outcome()
    if period.is_complete(start) and len(start) <= sizes.branch_and_bound and not (is_even or request.solver):
        # With mixed gaps the queues' bound is weak, and CP-SAT is slow to find a better one.
        # It forgets what it has learnt when it stops, so it stops only if other periods are waiting.
        rounds = math.inf if len(start) == len(period.problem.flights) else 4 * scale
        return search_tree(period, request.budget, start=start, floor=request.floor, rounds=rounds)
    return exact.least_cost(period, start, effort=scale * _EXACT_EFFORT, floor=request.floor)
