"""The one table that chooses the engine, and the sizes at which an engine changes its tactics.

An engine lists the rules that it supports (see `core.support`), so one that it has never heard of makes it
decline. Those built on the mixed-integer model list none, since every rule is in that model.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import count

from tmaflow.optimization.solvers.core.instance import Instance
from tmaflow.optimization.solvers.core.outcome import Outcome, Request
from tmaflow.optimization.solvers.core.support import GAPS, UNDER_WAY, named
from tmaflow.optimization.solvers.decomposition.busy_periods import PeriodSizes, solve_by_periods
from tmaflow.optimization.solvers.decomposition.pieces import decompose
from tmaflow.optimization.solvers.decomposition.rolling import one_by_one, roll
from tmaflow.optimization.solvers.heuristics.baselines import first_come_first_served, priority_dijkstra
from tmaflow.optimization.solvers.heuristics.in_turn import fair_first_come
from tmaflow.optimization.solvers.milp.exact import Exact
from tmaflow.optimization.solvers.runway.cta import fewest_late
from tmaflow.optimization.solvers.runway.runway_only import least_deviation
from tmaflow.optimization.solvers.search.jit import Jit
from tmaflow.optimization.solvers.search.tree_search import search_tree

# Sizes, in flights.
_SEARCHED_WHOLE = 30  # beyond this, branch and bound is slow to find a first schedule, so a horizon rolls
_IMPROVED_WHOLE = 70  # beyond this its nodes are so dear that pieces give the better bound
_LONG_HORIZON = (14, 7)  # solved and frozen at a time: the widest window that a few rounds settle
_SHORT_HORIZON = (10, 5)  # the same for one round, as in a step of the closed loop
_RUNWAY_ONLY_EXACT = 60  # CP-SAT proves airland's lists of up to 50, and none of 100 or more
_RUNWAY_ONLY_ANNEALED = 2000  # annealing keeps a gap for every pair, so a longer list is rolled
_PERIOD_SIZES = PeriodSizes(
    exact_at_once=12,  # above this, a second round of insertion is cheaper than importing a solver
    branch_and_bound=60,  # it has a row for every pair, so its nodes grow dear
    provable=120,  # no exact solver closes a gap here, so the time goes to insertion
)
_REMEDY_BY_HIGHS = 6  # HiGHS has no limit on effort, so it gets only conflicts that it settles at once

_TOO_LATE_TO_LOAD_S = 0.5  # loading compiled code takes up to a second, and cannot be interrupted
_SHARE_FOR_A_REMEDY = 0.3  # of the time, which an engine leaves while it has no schedule

PLAIN = GAPS | UNDER_WAY
"""The problem of Zhang et al. but for its gaps. All its rules bound the difference of two times."""

_WINDOWS = named("max_delay_s max_runway_delay_s early_s late_s")
_ONE_TRAJECTORY = named(
    """routes=nominal speeds=fixed holds min_hold_s hold_capacity gap_s=0 separate_entries spacing_nm
    wake_at_flown_speed horizontal_nm flight.gaps_s flight.entry=any leg.only_from"""
)
_PLACED = PLAIN | named(
    """problem.capacity airspace.parallels stacks max_shift delay_cap_s flight.delay_cap_s flight.pinned_time
    flight.cost_weight objective=fuel max_delay_s max_runway_delay_s routes=nominal speeds=continuous
    speeds=fixed holds min_hold_s hold_capacity gap_s=0 separate_entries flight.entry=any leg.only_from"""
)
"""The rules that flights placed in turn can keep."""

SEQUENCING = Jit("tmaflow.optimization.solvers.sequencing.kernels")


@dataclass(frozen=True)
class Engine:
    """It takes a problem that uses no rule outside `supports`, if it `suits` that problem's shape.

    After an engine that `hands_on`, the next one goes on from its schedule and bound until they meet.
    """

    method: str
    name: str
    run: Callable[[Instance, Request], Outcome]
    supports: frozenset[str] | None = None
    suits: Callable[[Instance, Request], bool] = lambda instance, request: True
    hands_on: bool = False

    def takes(self, instance: Instance, request: Request) -> bool:
        known = self.supports is None or instance.rules_in_use <= self.supports
        return known and self.suits(instance, request)


def dispatch(instance: Instance, request: Request, method: str = "auto") -> Outcome:
    """The outcome of the method's first engine that takes the problem, and never worse than the start."""
    best = Outcome(request.start)
    if request.prove:
        request = replace(request, kept_s=_SHARE_FOR_A_REMEDY * request.budget.left_s)
    for engine in ENGINES:
        if engine.method == method and engine.takes(instance, request):
            start = best.plan if instance.is_complete(best.plan) else {}
            best = best.joined(
                engine.run(instance, replace(request, start=start, floor=best.bound)), instance
            )
            will_do = not request.prove and instance.is_complete(best.plan)
            if will_do or not engine.hands_on or request.is_met_by(best, instance):
                break
    return best


def places_in_turn(instance: Instance) -> bool:
    """Whether first come, first served is quick: it needs no model under these rules."""
    return instance.rules_in_use <= _PLACED


def solver_for_remedy(conflict: Instance) -> str | None:
    """The solver that seeks the least entry delay for these flights, if one is worth asking."""
    if conflict.rules_in_use <= PLAIN:
        return "cp-sat"
    return "highs" if len(conflict.jobs) <= _REMEDY_BY_HIGHS else None


def _plain_model(instance: Instance, request: Request) -> Outcome:
    return Exact(request.solver or "highs", request.budget, request.seed).least_cost(instance, request.start)


def _sequenced(instance: Instance, request: Request) -> Outcome:
    # The time limit, or Ctrl-C, may come before the compiled code does.
    first = fair_first_come(instance, request) if request.prove and not request.start else Outcome()
    missed = first.plan and not instance.is_complete(first.plan) and not SEQUENCING.compiled
    if missed and instance.rules_in_use <= PLAIN and len(instance.jobs) <= _PERIOD_SIZES.provable:
        first = solve_by_periods(instance, replace(request, prove=False), sizes=_PERIOD_SIZES)
    too_late = not SEQUENCING.compiled and request.budget.left_s < _TOO_LATE_TO_LOAD_S
    if first.conflict or too_late or not SEQUENCING.wait(request.budget):
        return first
    # It imports numba, which takes half a second that the other engines need not wait for.
    from tmaflow.optimization.solvers.sequencing.engine import sequence_runways

    return sequence_runways(instance, request, first.plan, provable=_SEARCHED_WHOLE)


def _gains_by_sequencing(instance: Instance, request: Request) -> bool:
    has_departures = not all(map(instance.gaps.arrives, instance.jobs))
    if has_departures and (instance.problem.capacity or instance.problem.airspace.parallels):
        return False  # its tables of rates, factors and parallels are for arrivals
    if not instance.rules_in_use <= PLAIN:
        return True
    tables = map(instance.gaps.table, instance.problem.airspace.runway_names)
    is_mixed = any(min(map(min, table)) < max(map(max, table)) for table in tables)
    return is_mixed and len(instance.jobs) > _PERIOD_SIZES.exact_at_once


def _short_search(instance: Instance, request: Request) -> Outcome:
    return dispatch(instance, replace(request, solver=None, prove=False))


def _has_chosen_solver(instance: Instance, request: Request) -> bool:
    return request.solver is not None and request.prove


def _is_cta_on_a_tree(instance: Instance, request: Request) -> bool:
    # horizontal_nm has been checked to come with routes that form a tree.
    one_runway_each = all(len(job.reach.runways) == 1 for job in instance.jobs.values())
    return instance.rules.objective == "late-flights" and instance.rules.horizontal_nm > 0 and one_runway_each


def _is_runway_only(instance: Instance, request: Request) -> bool:
    no_legs = instance.rules.objective == "deviation" and not instance.problem.airspace.legs
    return (
        no_legs
        and len(instance.jobs) <= _RUNWAY_ONLY_ANNEALED
        and request.prove
        and not request.until_complete
    )


def _is_short(instance: Instance, request: Request) -> bool:
    return sum(not job.under_way for job in instance.jobs.values()) <= _SEARCHED_WHOLE


def _searched(instance: Instance, request: Request) -> Outcome:
    flying = {name: visits for name, visits in request.hint.items() if instance.jobs[name].under_way}
    return search_tree(
        instance,
        request.budget,
        start=request.start,
        hint=flying,
        floor=request.floor,
        rounds=request.rounds,
        until_complete=request.until_complete,
    )


def _rolled(instance: Instance, request: Request) -> Outcome:
    def window(part: Instance) -> Outcome:
        outcome = search_tree(part, request.budget, rounds=3 if request.prove else 1)
        can_take_flights_back = any(job.has_landed for job in part.jobs.values())
        if request.prove and not (outcome.plan or outcome.conflict or can_take_flights_back):
            return search_tree(part, request.budget, until_complete=True)
        return outcome

    horizon = _LONG_HORIZON if request.prove else _SHORT_HORIZON
    with request.budget.keeping(request.kept_s):
        first = Outcome(request.start) if request.start else roll(instance, *horizon, window, request.budget)
    if not instance.is_complete(first.plan) or request.until_complete or not request.prove:
        return first
    if instance.yet_to_land <= _IMPROVED_WHOLE:
        return search_tree(instance, request.budget, start=first.plan)
    return decompose(
        instance, replace(request, start=first.plan, hint={}), _ever_longer, size=_SEARCHED_WHOLE
    )


def _ever_longer(piece: Instance, request: Request) -> Iterator[Outcome]:
    best = Outcome(request.start, request.floor)
    for rounds in count(2, 2):
        best = search_tree(piece, request.budget, start=best.plan, floor=best.bound, rounds=rounds)
        yield best


ENGINES = (
    Engine("auto", "runway sequencing", _sequenced, _PLACED, _gains_by_sequencing, hands_on=True),
    Engine("auto", "merge queues and insertion", partial(solve_by_periods, sizes=_PERIOD_SIZES), PLAIN),
    Engine("auto", "a short search", _short_search, suits=_has_chosen_solver, hands_on=True),
    Engine("auto", "the chosen solver", _plain_model, suits=_has_chosen_solver),
    Engine(
        "auto",
        "dynamic programming for CTAs",
        lambda instance, request: fewest_late(instance, request.budget, rounds=request.rounds + 1),
        GAPS | _WINDOWS | _ONE_TRAJECTORY | {"objective=late-flights"},
        _is_cta_on_a_tree,
    ),
    Engine(
        "auto",
        "CP-SAT and annealing on the runways",
        lambda instance, request: least_deviation(instance, request, exact_up_to=_RUNWAY_ONLY_EXACT),
        GAPS | _WINDOWS | _ONE_TRAJECTORY | {"objective=deviation"},
        _is_runway_only,
    ),
    Engine("auto", "branch and bound", _searched, suits=_is_short),
    Engine("auto", "a rolling horizon, then branch and bound", _rolled),
    Engine("milp", "the plain model", _plain_model),
    Engine("dijkstra", "safe intervals", priority_dijkstra, PLAIN),
    Engine("dijkstra", "a model for each flight", partial(one_by_one, first_come=False)),
    Engine("fcfs", "safe intervals", first_come_first_served, PLAIN),
    Engine("fcfs", "a model for each flight", partial(one_by_one, first_come=True, nominal=True)),
    Engine("fair-fcfs", "safe intervals", fair_first_come, _PLACED),
    Engine("fair-fcfs", "a model for each flight", partial(one_by_one, first_come=True)),
)
